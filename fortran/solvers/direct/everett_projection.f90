!> Comparing values locates a minimum to half the digits at best. The rest of the way to the constraints is
!> made by projection on their secants, which calls the constraints alone.
module millesime_everett_projection
   use millesime_kinds, only: dp
   use millesime_everett_lagrangian, only: lagrangian_t, sample_t
   use millesime_hooks_dp, only: finite
   use millesime_quadratic_program, only: program_t, solve_program
   implicit none (type, external)
   private
   public :: projected, neighbour

contains

   !> X with variable J moved by STEP, or backwards if the bounds leave more room there.
   pure function neighbour(dual, x, j, step) result(z)
      type(lagrangian_t), intent(in) :: dual
      real(dp), intent(in) :: x(:), step
      integer, intent(in) :: j
      real(dp) :: z(size(x))

      z = x
      z(j) = x(j) + merge(step, -step, dual%upper(j) - x(j) >= min(step, x(j) - dual%lower(j)))
      z = dual%clipped(z)
   end function neighbour

   !> Find a feasible POINT near FROM. With TIGHT, each constraint that has a multiplier is put on its limit,
   !> and the variables on a bound stay there.
   logical function projected(dual, from, sizes, tight, point)
      type(lagrangian_t), intent(inout) :: dual
      type(sample_t), intent(in) :: from
      real(dp), intent(in) :: sizes(:)
      logical, intent(in) :: tight
      type(sample_t), intent(out) :: point
      real(dp), allocatable :: normals(:, :), root(:, :)
      real(dp), dimension(size(from%g)) :: g, nearby, low, high
      real(dp), dimension(size(sizes)) :: x, z
      real(dp) :: gap, last_gap
      logical :: every(size(from%g)), pinned(size(sizes))
      type(program_t) :: qp
      integer :: n, round, j, stat

      projected = .false.
      n = size(sizes)
      allocate (normals(n, size(g)), stat=stat)
      if (stat == 0) allocate (root(n, n), stat=stat)
      if (dual%problem%lacks_memory(stat)) return
      x = from%x
      g = from%g
      every = .true.
      low = merge(dual%g_upper, dual%g_lower, tight .and. dual%u > 0)
      high = merge(dual%g_lower, dual%g_upper, tight .and. dual%u < 0)
      pinned = tight .and. (x <= dual%lower .or. x >= dual%upper)
      qp%slack = [dual%tolerance/dual%g_unit/4, spread(0.0_dp, 1, n)]
      qp%weight = spread(1.0_dp, 1, size(qp%slack))
      qp%likely = [abs(dual%u) > 0, pinned]
      last_gap = huge(gap)
      do round = 1, 20
         if (all(max(low - g, g - high) <= dual%tolerance)) then
            point = from
            projected = round == 1
            if (.not. projected) projected = dual%sampled(x, point)
            return
         end if
         gap = maxval(max(low - g, g - high)/dual%g_unit)
         if (.not. gap < last_gap) return
         last_gap = gap
         normals = 0
         root = 0
         do j = 1, n
            root(j, j) = 1
            z = neighbour(dual, x, j, 1.0e-7_dp*sizes(j))
            if (pinned(j) .or. .not. abs(z(j) - x(j)) > 0) cycle
            if (.not. constrained(z, nearby)) return
            normals(j, :) = (nearby - g)/dual%g_unit*(sizes(j)/(z(j) - x(j)))
         end do
         ! Secants make dependent equalities slightly inconsistent, so each is given some room.
         qp%lower = [(low - g)/dual%g_unit - 1.0e-6_dp*gap, (dual%lower - x)/sizes]
         qp%upper = [(high - g)/dual%g_unit + 1.0e-6_dp*gap, (dual%upper - x)/sizes]
         if (.not. solve_program(dual%problem, root, spread(0.0_dp, 1, n), normals, qp)) return
         if (maxval(abs(qp%step)) > 1) return
         x = dual%clipped(x + qp%step*sizes)
         if (.not. constrained(x, g)) return
      end do

   contains

      logical function constrained(x, g)
         real(dp), contiguous, intent(in) :: x(:)
         real(dp), contiguous, intent(out) :: g(:)

         constrained = .not. dual%problem%ended()
         if (.not. constrained) return
         call dual%cosa(x, every, g)
         constrained = .not. dual%problem%halted()
         constrained = constrained .and. all(finite(g))
      end function constrained
   end function projected
end module millesime_everett_projection
