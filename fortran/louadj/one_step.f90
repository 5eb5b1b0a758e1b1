!> The explicit one-step methods (Louadj 2012, 1.4 to 1.7), and simple shooting with discrete Newton (6.2, 6.4).
module millesime_one_step
   use millesime_kinds, only: dp
   use millesime_hooks_dp, only: system_t, finite
   use millesime_reflections, only: triangulate, back_substitute
   use millesime_status, only: status_converged, status_halted, status_iteration_limit, status_not_finite, &
      status_singular, status_stalled
   implicit none (type, external)
   private
   public :: march, shoot

   integer, parameter, public :: euler = 1, midpoint = 2, heun = 3, rk4 = 4

   !> A differential system with as many conditions on its two ends as it has components.
   type, abstract, extends(system_t), public :: two_point_t
   contains
      procedure(end_conditions), deferred :: conditions
   end type two_point_t

   abstract interface
      !> ENDS is the first state followed by the last.
      subroutine end_conditions(self, ends, residual)
         import :: two_point_t, dp
         implicit none (type, external)
         class(two_point_t), intent(inout) :: self
         real(dp), contiguous, intent(in) :: ends(:)
         real(dp), contiguous, intent(out) :: residual(:)
      end subroutine end_conditions
   end interface

   ! In these four methods, each stage starts along the slope of the one before.
   integer, parameter :: stages(4) = [1, 2, 2, 4]
   real(dp), parameter :: nodes(4, 4) = reshape([0, 0, 0, 0, 0, 1, 0, 0, 0, 2, 0, 0, 0, 1, 1, 2], [4, 4])/2.0_dp
   real(dp), parameter :: weights(4, 4) = reshape([6, 0, 0, 0, 0, 6, 0, 0, 3, 3, 0, 0, 1, 2, 2, 1], [4, 4])/6.0_dp

contains

   !> Step from Y(:, 1) through the times T. REACHED counts the columns filled, all of them finite.
   subroutine march(system, method, t, y, reached)
      class(system_t), intent(inout) :: system
      integer, intent(in) :: method
      real(dp), contiguous, intent(in) :: t(:)
      real(dp), contiguous, intent(inout) :: y(:, :)
      integer, intent(out) :: reached
      real(dp) :: slope(size(y, 1)), mean(size(y, 1)), point(size(y, 1)), h
      integer :: stage

      do reached = 1, size(t) - 1
         h = t(reached + 1) - t(reached)
         slope = 0
         mean = 0
         do stage = 1, stages(method)
            point = y(:, reached) + nodes(stage, method)*h*slope
            if (.not. all(finite(point))) return
            call system%slope(t(reached) + nodes(stage, method)*h, point, slope)
            if (system%halted()) return
            mean = mean + weights(stage, method)*slope
         end do
         point = y(:, reached) + h*mean
         if (.not. all(finite(point))) return
         y(:, reached + 1) = point
      end do
   end subroutine march

   !> Move Y(:, 1) until no RESIDUAL exceeds TOL. A Newton step is halved until the residual falls.
   subroutine shoot(problem, method, t, tol, maxiter, y, residual, reached, nit, status)
      class(two_point_t), intent(inout) :: problem
      integer, intent(in) :: method, maxiter
      real(dp), contiguous, intent(in) :: t(:)
      real(dp), intent(in) :: tol
      real(dp), contiguous, intent(inout) :: y(:, :)
      real(dp), contiguous, intent(out) :: residual(:)
      integer, intent(out) :: reached, nit, status
      real(dp), allocatable :: newton(:, :)
      real(dp) :: v(size(residual)), trial(size(residual)), moved(size(residual)), h
      integer :: n, j, stat

      n = size(residual)
      v = y(:, 1)
      nit = 0
      status = status_not_finite
      if (.not. fired(v, residual)) return
      allocate (newton(n, n + 1), stat=stat)
      if (problem%lacks_memory(stat)) return
      iterate: do
         status = status_converged
         if (maxval(abs(residual)) <= tol) return
         status = status_iteration_limit
         if (nit == maxiter) return
         status = status_not_finite
         do j = 1, n
            moved = v
            h = sqrt(epsilon(h))*max(abs(v(j)), 1.0_dp)
            moved(j) = v(j) + h
            if (.not. fired(moved, trial)) then
               moved(j) = v(j) - h
               if (.not. fired(moved, trial)) exit iterate
            end if
            newton(:, j) = (trial - residual)/(moved(j) - v(j))
         end do
         newton(:, n + 1) = residual
         call triangulate(problem, newton, n)
         call back_substitute(newton(:, :n), newton(:, n + 1:))
         status = status_singular
         if (.not. all(finite(newton(:, n + 1)))) exit iterate
         status = status_stalled
         do j = 0, 40
            moved = v - 0.5_dp**j*newton(:, n + 1)
            if (fired(moved, trial)) then
               if (norm2(trial) < norm2(residual)) exit
            end if
            if (j == 40) exit iterate
         end do
         v = moved
         residual = trial
         nit = nit + 1
      end do iterate
      if (.not. fired(v, residual)) status = status_not_finite
      if (problem%halted()) status = status_halted

   contains

      !> Whether the path from START, and its GAP in the conditions, are finite.
      logical function fired(start, gap)
         real(dp), intent(in) :: start(:)
         real(dp), contiguous, intent(inout) :: gap(:)

         fired = .false.
         if (problem%halted()) return
         y(:, 1) = start
         call march(problem, method, t, y, reached)
         if (reached < size(t)) return
         call problem%conditions([start, y(:, size(t))], gap)
         fired = all(finite(gap))
      end function fired
   end subroutine shoot
end module millesime_one_step
