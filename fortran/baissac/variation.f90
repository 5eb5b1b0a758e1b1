!> VARIATION (Baissac 1965, XII): spread a total over an interval of time, by bisection on a multiplier.
module millesime_variation_dp
   use millesime_kinds, only: wp => dp, wide, chops
   use millesime_bissection_dp, only: bisection, bisection_t
   use millesime_hooks_dp, only: finite
   use millesime_response_dp, only: marginal_t, outcome_t, tolerances_t, end_slopes, refuse_jump, respond
   use millesime_status, only: status_converged, status_halted, status_infeasible
   implicit none (type, external)
   private
   public :: variation

   !> The derivative in v of the running cost, and the bounds on v. Each node of the grid is a sector.
   type, abstract, extends(marginal_t), public :: running_cost_t
      real(wp), allocatable, private :: nodes(:)
   contains
      procedure(running_slope), deferred :: dvphi
      procedure(running_bounds), deferred :: bounds
      procedure :: df => slope_at_node
   end type running_cost_t

   abstract interface
      real(wp) function running_slope(self, t, v)
         import :: running_cost_t, wp
         implicit none (type, external)
         class(running_cost_t), intent(inout) :: self
         real(wp), intent(in) :: t, v
      end function running_slope

      subroutine running_bounds(self, t, a, b)
         import :: running_cost_t, wp
         implicit none (type, external)
         class(running_cost_t), intent(inout) :: self
         real(wp), intent(in) :: t
         real(wp), intent(out) :: a, b
      end subroutine running_bounds
   end interface

contains

   !> V, at equally spaced nodes from T0 to T1, minimises the integral of the cost and has the trapezoid sum W.
   !> L1 and L2 bracket the multiplier, which is minus the slope.
   recursive subroutine variation(cost, t0, t1, w, l1, l2, tolerances, v, outcome)
      class(running_cost_t), intent(inout) :: cost
      real(wp), intent(in) :: t0, t1, w, l1, l2
      type(tolerances_t), intent(in) :: tolerances
      real(wp), intent(out) :: v(:)
      type(outcome_t), intent(out) :: outcome
      real(wp), allocatable :: a(:), b(:), ends(:, :)
      type(bisection_t) :: search
      real(wp) :: h, miss
      integer :: i, stat

      v = 0
      h = (t1 - t0)/(size(v) - 1)
      if (allocated(cost%nodes)) deallocate (cost%nodes)
      allocate (cost%nodes(size(v)), stat=stat)
      if (stat == 0) allocate (a(size(v)), stat=stat)
      if (stat == 0) allocate (b(size(v)), stat=stat)
      if (cost%lacks_memory(stat)) return
      call lay_nodes(t0, t1, h, cost%nodes)
      if (chops) outcome%cycles = t1 + h <= t1
      do i = 1, size(v)
         call cost%bounds(cost%nodes(i), a(i), b(i))
         if (cost%halted()) return
         if (finite(a(i)) .and. finite(b(i)) .and. a(i) <= b(i)) cycle
         outcome = outcome_t(status_infeasible, i, a(i), b(i))
         return
      end do
      call end_slopes(cost, a, b, ends, outcome)
      if (outcome%status /= status_converged) return
      search = bisection(l1, l2, tolerances%epsi, tolerances%etai)
      miss = 0
      do while (search%running)
         call respond(cost, a, b, ends, -search%x, .true., tolerances, v, outcome)
         if (outcome%status /= status_converged) return
         miss = trapezoids(v, h) - w
         call search%take(miss)
      end do
      outcome%status = search%status
      if (search%cycles) outcome%cycles = .true.
      if (search%status == status_infeasible) then
         call try_bounds(cost, t0, t1, a, b, w, tolerances%epsi, v, outcome)
      else if (abs(miss) >= tolerances%epsi .and. abs(miss) > 0) then
         call refuse_jump(a, b, ends, -search%y1, -search%y2, outcome)
      end if
   end subroutine variation

   !> A total between the trapezoid sum of a bound and its integral is feasible, and V is then that bound.
   !> The integrals come from two fine grids, whose difference bounds their error.
   recursive subroutine try_bounds(cost, t0, t1, a, b, w, epsi, v, outcome)
      class(running_cost_t), intent(inout) :: cost
      real(wp), intent(in) :: t0, t1, a(:), b(:), w, epsi
      real(wp), intent(inout) :: v(:)
      type(outcome_t), intent(inout) :: outcome
      integer, parameter :: steps = 2**14
      real(wide) :: sums(2, 0:1), sizes(2), integral(2), slack(2), step, total
      real(wp) :: pair(2), h
      integer :: i

      sums = 0
      sizes = 0
      step = real(t1 - t0, wide)/steps
      outcome%status = status_halted
      do i = 0, steps
         call cost%bounds(node(t0, t1, steps, i), pair(1), pair(2))
         if (cost%halted()) return
         sums(:, mod(i, 2)) = sums(:, mod(i, 2)) + merge(step/2, step, mod(i, steps) == 0)*real(pair, wide)
         sizes = sizes + step*abs(real(pair, wide))
      end do
      integral = (2*sums(:, 0) + 4*sums(:, 1))/3
      slack = abs(sums(:, 0) - sums(:, 1)) + real(epsi, wide) + 4*epsilon(w)*sizes
      h = (t1 - t0)/(size(v) - 1)
      outcome%status = status_infeasible
      outcome%least = real(integral(1), wp)
      outcome%most = real(integral(2), wp)
      total = real(w, wide)
      if (.not. (total >= integral(1) - slack(1) .and. total <= integral(2) + slack(2))) return
      if (total >= min(real(trapezoids(b, h), wide), integral(2) - slack(2))) then
         v = b
         outcome%status = status_converged
      else if (total <= max(real(trapezoids(a, h), wide), integral(1) + slack(1))) then
         v = a
         outcome%status = status_converged
      end if
   end subroutine try_bounds

   !> The listing's TCAL adds the step H again and again, and can so lose the last node or gain others.
   !> The published errors depend on its drift, so an old machine keeps its nodes when their number is right.
   pure subroutine lay_nodes(t0, t1, h, nodes)
      real(wp), intent(in) :: t0, t1, h
      real(wp), intent(out) :: nodes(0:)
      real(wp) :: tcal
      integer :: i, n

      n = size(nodes) - 1
      if (chops) then
         tcal = t0 - h
         do i = 0, n
            tcal = tcal + h
            nodes(i) = max(tcal, t0)
         end do
         if (tcal <= t1 .and. tcal + h > t1) return
      end if
      do i = 0, n
         nodes(i) = node(t0, t1, n, i)
      end do
   end subroutine lay_nodes

   !> Node I of 0 to N.
   pure real(wp) function node(t0, t1, n, i)
      real(wp), intent(in) :: t0, t1
      integer, intent(in) :: n, i

      node = merge(t1, min(t0 + i*((t1 - t0)/n), t1), i == n)
   end function node

   pure real(wp) function trapezoids(v, h)
      real(wp), intent(in) :: v(:), h
      integer :: q

      trapezoids = (v(1) + v(size(v)))/2
      do q = 2, size(v) - 1
         trapezoids = trapezoids + v(q)
      end do
      trapezoids = trapezoids*h
   end function trapezoids

   recursive real(wp) function slope_at_node(self, i, x)
      class(running_cost_t), intent(inout) :: self
      integer, intent(in) :: i
      real(wp), intent(in) :: x

      slope_at_node = self%dvphi(self%nodes(i), x)
   end function slope_at_node
end module millesime_variation_dp
