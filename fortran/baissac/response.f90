!> The function K of Baissac (1965, XI-2 and XII-2): the amount at which a sector has a given slope.
module millesime_response_dp
   use millesime_kinds, only: wp => dp
   use millesime_bissection_dp, only: bisection, bisection_t
   use millesime_monitor, only: monitor_t
   use millesime_status, only: status_converged, status_halted, status_not_finite, status_singular
   implicit none (type, external)
   private
   public :: end_slopes, respond, refuse_jump

   !> The derivatives of the sectors' costs.
   type, abstract, extends(monitor_t), public :: marginal_t
   contains
      procedure(marginal_value), deferred :: df
   end type marginal_t

   !> EPSI and ETAI end the search for the multiplier, EPS and ETA the search for each amount.
   type, public :: tolerances_t
      real(wp) :: etai, epsi, eta, eps
   end type tolerances_t

   !> How DIRECTE or VARIATION ended. The status is status_infeasible for PASDERACINE and NONEXISTE,
   !> and status_singular for a slope that does not increase.
   type, public :: outcome_t
      integer :: status = status_halted
      integer :: sector = 0            !! the sector or node at fault, if any
      real(wp) :: least = 0, most = 0  !! the range of totals
      logical :: cycles = .false.      !! whether the listing would have gone on for ever
   end type outcome_t

   abstract interface
      real(wp) function marginal_value(self, i, x)
         import :: marginal_t, wp
         implicit none (type, external)
         class(marginal_t), intent(inout) :: self
         integer, intent(in) :: i
         real(wp), intent(in) :: x
      end function marginal_value
   end interface

contains

   !> The slopes at the bounds of each sector, which must be numbers in order.
   recursive subroutine end_slopes(costs, lower, upper, ends, outcome)
      class(marginal_t), intent(inout) :: costs
      real(wp), intent(in) :: lower(:), upper(:)
      real(wp), allocatable, intent(out) :: ends(:, :)
      type(outcome_t), intent(inout) :: outcome
      integer :: i, stat

      allocate (ends(2, size(lower)), stat=stat)
      if (costs%lacks_memory(stat)) return
      do i = 1, size(lower)
         ends(1, i) = costs%df(i, lower(i))
         if (costs%halted()) return
         ends(2, i) = costs%df(i, upper(i))
         if (costs%halted()) return
         if (ends(1, i) <= ends(2, i)) cycle
         outcome%status = merge(status_singular, status_not_finite, ends(1, i) > ends(2, i))
         outcome%sector = i
         return
      end do
      outcome%status = status_converged
   end subroutine end_slopes

   !> For a search that missed its total: blame a sector whose slope is constant, between L1 and L2.
   pure subroutine refuse_jump(lower, upper, ends, l1, l2, outcome)
      real(wp), intent(in) :: lower(:), upper(:), ends(:, :), l1, l2
      type(outcome_t), intent(inout) :: outcome

      outcome%sector = findloc(lower < upper .and. ends(1, :) >= ends(2, :) .and. ends(1, :) >= min(l1, l2) &
         .and. ends(1, :) <= max(l1, l2), .true., dim=1)
      if (outcome%sector > 0) outcome%status = status_singular
   end subroutine refuse_jump

   !> The amounts U for the slope LAMBDA. ENDS holds the slopes at LOWER and UPPER, which the listings
   !> compute anew each time. DIRECTE tests the lower bound first, and VARIATION the upper.
   recursive subroutine respond(costs, lower, upper, ends, lambda, upper_first, tolerances, u, outcome)
      class(marginal_t), intent(inout) :: costs
      real(wp), intent(in) :: lower(:), upper(:), ends(:, :), lambda
      logical, intent(in) :: upper_first
      type(tolerances_t), intent(in) :: tolerances
      real(wp), intent(out) :: u(:)
      type(outcome_t), intent(inout) :: outcome
      type(bisection_t) :: search
      real(wp) :: g
      integer :: i

      outcome%status = status_halted
      do i = 1, size(u)
         if (lambda >= ends(2, i) .and. (upper_first .or. lambda > ends(1, i))) then
            u(i) = upper(i)
         else if (lambda <= ends(1, i)) then
            u(i) = lower(i)
         else
            search = bisection(lower(i), upper(i), tolerances%eps, tolerances%eta)
            call search%take(ends(2, i) - lambda)
            if (search%running) call search%take(ends(1, i) - lambda)
            do while (search%running)
               g = costs%df(i, search%x) - lambda
               if (costs%halted()) return
               call search%take(g)
            end do
            u(i) = search%x
            if (search%cycles) outcome%cycles = .true.
            if (search%status /= status_converged) then
               outcome%status = status_not_finite
               outcome%sector = i
               return
            end if
         end if
      end do
      if (.not. costs%halted()) outcome%status = status_converged
   end subroutine respond
end module millesime_response_dp
