!> BISSECTION (Baissac 1965, XI-3): a zero of a function that changes sign on an interval.
module millesime_bissection_dp
   use millesime_kinds, only: wp => dp
   use millesime_curve_dp, only: curve_t
   use millesime_hooks_dp, only: finite
   use millesime_status, only: status_converged, status_halted, status_infeasible, status_not_finite
   implicit none (type, external)
   private
   public :: bissection, bisection

   !> A search that its caller drives, so that searches nest: while it is RUNNING, give TAKE the value at X.
   !> As listed, it tries Y2, then Y1, then midpoints, and its answer is the last point tried.
   type, public :: bisection_t
      real(wp) :: y1, y2, eps, eta, x
      real(wp) :: at_y2 = 0
      integer :: tried = 0
      logical :: running = .true.
      integer :: status = status_halted  !! status_infeasible stands for PASDERACINE
      logical :: cycles = .false.        !! whether it ended where the listing goes on for ever
   contains
      procedure, non_overridable :: take
   end type bisection_t

contains

   pure type(bisection_t) function bisection(y1, y2, eps, eta)
      real(wp), intent(in) :: y1, y2, eps, eta

      bisection = bisection_t(y1, y2, eps, eta, x=y2)
   end function bisection

   !> Every midpoint lies strictly between the ends, so a search ends whatever its tolerances.
   pure subroutine take(self, g)
      class(bisection_t), intent(inout) :: self
      real(wp), intent(in) :: g
      real(wp) :: next
      logical :: like_y2

      self%tried = self%tried + 1
      self%running = .false.
      self%status = merge(status_converged, status_not_finite, g <= g)
      if (.not. (abs(g) >= self%eps .and. abs(g) > 0)) return
      like_y2 = (g > 0) .eqv. (self%at_y2 > 0)
      if (self%tried == 1) then
         self%at_y2 = g
         next = self%y1
      else if (self%tried == 2 .and. like_y2) then
         self%status = status_infeasible
         return
      else
         if (like_y2) self%y2 = self%x
         if (.not. like_y2) self%y1 = self%x
         if (self%tried > 2 .and. abs(self%y1 - self%y2) < self%eta) return
         next = (self%y1 + self%y2)/2
         if (.not. finite(next)) next = self%y1/2 + self%y2/2
         if (next <= min(self%y1, self%y2) .or. next >= max(self%y1, self%y2)) then
            self%cycles = abs(self%y1 - self%y2) >= self%eta
            return
         end if
      end if
      self%x = next
      self%running = .true.
      self%status = status_halted
   end subroutine take

   !> X is where |H| < EPS, or an end of an interval shorter than ETA in which H changes sign.
   !> CYCLES tells that neither can be had: the interval is then between adjacent numbers.
   recursive subroutine bissection(f, y1, y2, eps, eta, x, status, cycles)
      class(curve_t), intent(inout) :: f
      real(wp), intent(in) :: y1, y2, eps, eta
      real(wp), intent(out) :: x
      integer, intent(out) :: status
      logical, optional, intent(out) :: cycles
      type(bisection_t) :: search
      real(wp) :: g

      search = bisection(y1, y2, eps, eta)
      do while (search%running)
         g = f%h(search%x)
         if (f%halted()) exit
         call search%take(g)
      end do
      x = search%x
      status = search%status
      if (present(cycles)) cycles = search%cycles
   end subroutine bissection
end module millesime_bissection_dp
