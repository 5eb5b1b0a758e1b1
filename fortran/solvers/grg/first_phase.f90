!> The GRG's first phase: from any start within the bounds to a feasible point. F is not called.
module millesime_first_phase
   use millesime_kinds, only: dp
   use millesime_curvature, only: curvature_t
   use millesime_derivatives, only: normals_found
   use millesime_model, only: model_t
   use millesime_point, only: point_t, scales_t, constraints_found
   use millesime_quadratic_program, only: program_t, solve_program
   use millesime_restoration, only: least_change
   implicit none (type, external)
   private
   public :: made_feasible, ripple

   integer, parameter :: most_steps = 500, most_nudges = 3
   real(dp), parameter :: longest_step = 100  !! in units of each variable's size

contains

   !> Move HERE, whose constraints and normals are known, to a feasible point. If false, HERE is the least
   !> infeasible point found. The start may have hidden how large the variables have to be, so a search that
   !> fails is made once more with larger sizes.
   logical function made_feasible(model, scales, here)
      class(model_t), intent(inout) :: model
      type(scales_t), intent(inout) :: scales
      type(point_t), intent(inout) :: here
      type(point_t) :: again
      type(scales_t) :: larger

      again = point_t(x=here%x, g=here%g)
      larger = scales
      made_feasible = descended(model, scales, here)
      if (made_feasible .or. scales%given) return
      where (model%lower < model%upper) larger%least = max(larger%least, min(30*larger%size, model%upper - model%lower))
      if (all(larger%least <= 2*larger%size)) return
      if (.not. normals_found(model, larger, again)) return
      call larger%follow(again)
      made_feasible = descended(model, larger, again)
      if (.not. made_feasible) return
      call here%become(again)
      scales%largest = max(scales%largest, larger%largest)
      call scales%follow(here)
   end function made_feasible

   !> Newton's steps of least change are used while they work, and Levenberg and Marquardt's on the sum of
   !> squared violations otherwise. Where that sum is stationary, as it often is at a start of zeros, the
   !> point is nudged off what may be a saddle.
   logical function descended(model, scales, here)
      class(model_t), intent(inout) :: model
      type(scales_t), intent(inout) :: scales
      type(point_t), intent(inout) :: here
      type(point_t) :: trial, best
      type(program_t) :: newton
      real(dp) :: unit(size(here%g)), violation, weighed_at, damping
      integer :: k, nudges, crawls, slow_steps
      logical :: moved

      trial%g = here%g
      best = point_t(x=here%x, g=here%g)
      call weigh()
      damping = 1.0e-2_dp
      nudges = 0
      slow_steps = 0
      crawls = 0
      do k = 1, most_steps
         descended = model%holds(here%g, scales%tolerance)
         if (descended) return
         call widen_differences()
         if (measure(here%g) < weighed_at/100) call weigh()
         violation = measure(here%g)

         moved = newton_step()
         if (.not. moved) moved = damped_step()
         slow_steps = slow_steps + 1
         if (moved) then
            if (measure(trial%g) < 0.9_dp*violation) slow_steps = 0
         end if
         if (modulo(slow_steps, 50) == 5) call leap(moved)
         crawls = crawls + 1
         if (moved) then
            if (measure(trial%g) < (1 - 1.0e-4_dp)*violation .or. scales%length(trial%x - here%x) > 0.5_dp) crawls = 0
         end if
         if (.not. moved .or. crawls > 5) then
            nudges = nudges + 1
            if (nudges > most_nudges) exit
            if (.not. tried(10.0_dp**(nudges - most_nudges)*nudge())) exit
            damping = 1.0e-2_dp
            crawls = 0
         end if

         here%x = trial%x
         here%g = trial%g
         if (measure(here%g) < measure(best%g)) best = point_t(x=here%x, g=here%g)
         if (.not. normals_found(model, scales, here)) exit
         call scales%follow(here)
      end do
      descended = .false.
      here = best

   contains

      !> Far from its limit, a constraint may be too large to register the step of a difference.
      subroutine widen_differences()
         type(point_t) :: wider
         real(dp) :: slopes(size(unit))
         integer :: i, attempt

         if (all(model%has_jacobian)) return
         do attempt = 1, 4
            slopes = [(maxval(abs(here%normals(:, i))*scales%size), i=1, size(slopes))]
            if (.not. any(abs(model%excess(here%g)) > 1.0e4_dp*scales%zoom*max(slopes, 1.0_dp) &
                          .and. .not. model%has_jacobian)) exit
            scales%zoom = 1000*scales%zoom
            wider = here
            if (.not. normals_found(model, scales, wider)) exit
            here = wider
            call scales%follow(here)
         end do
         scales%zoom = 1
      end subroutine widen_differences

      subroutine weigh()
         unit = max(scales%weight, abs(model%excess(here%g)))
         weighed_at = measure(here%g)
      end subroutine weigh

      real(dp) function measure(g)
         real(dp), intent(in) :: g(:)

         measure = norm2(model%excess(g)/unit)
      end function measure

      logical function tried(step)
         real(dp), intent(in) :: step(:)

         trial%x = model%clipped(here%x + step)
         tried = constraints_found(model, trial%x, trial%g)
      end function tried

      logical function newton_step()
         real(dp) :: alpha
         integer :: cuts

         newton_step = .false.
         if (.not. least_change(model, scales, here%x, here%g, here%normals, newton)) return
         alpha = longest_step/max(scales%length(newton%step), longest_step)
         do cuts = 0, 3
            if (tried(alpha*newton%step)) newton_step = measure(trial%g) < (1 - alpha/4)*violation
            if (newton_step) return
            alpha = alpha/3
         end do
      end function newton_step

      !> The violation may have a long curved valley that Newton's steps cross at once, if they are allowed
      !> to make it worse for a while. TRIAL is replaced only if they end well.
      subroutine leap(moved)
         logical, intent(inout) :: moved
         type(point_t) :: point
         type(scales_t) :: local
         integer :: i

         point = here
         local = scales
         do i = 1, 15
            if (.not. least_change(model, local, point%x, point%g, point%normals, newton)) return
            point%x = model%clipped(point%x + newton%step)
            if (.not. constraints_found(model, point%x, point%g)) return
            if (measure(point%g) < violation/4) then
               trial = point
               moved = .true.
               return
            end if
            if (.not. normals_found(model, local, point)) return
            call local%follow(point)
         end do
      end subroutine leap

      logical function damped_step()
         type(curvature_t) :: squares
         type(program_t) :: qp
         real(dp), allocatable :: root(:, :)
         real(dp) :: residual(size(unit)), slope(size(here%x))
         integer :: attempt, i

         residual = model%excess(here%g)/unit
         slope = matmul(here%normals, residual/unit)
         qp = program_t(lower=model%lower - here%x, upper=model%upper - here%x, slack=epsilon(slope)*scales%size, &
                        weight=scales%size, likely=spread(.false., 1, size(slope)))
         damped_step = .false.
         do attempt = 1, 12
            call squares%reset(model, damping*violation, scales%size)
            do i = 1, size(unit)
               if (model%ended()) return
               if (abs(residual(i)) <= 0 .and. model%g_lower(i) < model%g_upper(i)) cycle
               call squares%add_square(here%normals(:, i)/unit(i))
            end do
            call squares%inverse_root(model, root)
            if (.not. allocated(root)) return
            if (.not. solve_program(model, root, slope, here%normals(:, :0), qp)) return
            if (.not. scales%length(qp%step) > epsilon(slope)) return
            if (tried(qp%step)) damped_step = measure(trial%g)**2 < violation**2 + dot_product(slope, qp%step)/4
            if (damped_step) then
               if (attempt == 1) damping = max(damping/5, 1.0e-12_dp)
               return
            end if
            damping = 6*damping
         end do
      end function damped_step

      !> A step that no symmetry preserves, turned away from the bounds.
      function nudge()
         real(dp) :: nudge(size(here%x))

         nudge = ripple(size(nudge), nudges)*scales%size
         where (here%x + nudge > model%upper .or. here%x + nudge < model%lower) nudge = -nudge
      end function nudge
   end function descended

   !> N irregular numbers between 1/2 and 1 in size: positive for ROUND 1, and of both signs after it.
   pure function ripple(n, round)
      integer, intent(in) :: n, round
      real(dp), parameter :: golden = (sqrt(5.0_dp) - 1)/2
      real(dp) :: ripple(n)
      integer :: j

      ripple = [((1 + modulo(j*golden, 1.0_dp))/2*merge(-1, 1, round > 1 .and. modulo(j + round, 2) == 0), j=1, n)]
   end function ripple
end module millesime_first_phase
