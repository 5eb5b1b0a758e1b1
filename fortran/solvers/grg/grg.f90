!> A generalised reduced gradient method: Rocher's (1975, II), made complete.
!>
!> A first phase finds a feasible point, and every iterate after it is feasible. Each iteration minimises a
!> quadratic model under the linearised constraints, which picks the active ones and gives a quasi-Newton
!> step in the directions that they leave free. The model's Hessian is that of the Lagrangian in all the
!> variables, so it outlives a change of base. The line search then follows the true constraints.
module millesime_grg
   use, intrinsic :: ieee_arithmetic, only: ieee_quiet_nan, ieee_value
   use millesime_kinds, only: dp
   use millesime_curvature, only: curvature_t
   use millesime_dense, only: multiply
   use millesime_derivatives, only: gradient_found, normals_found, uses_differences
   use millesime_face, only: face_t
   use millesime_first_phase, only: made_feasible
   use millesime_hooks_dp, only: finite
   use millesime_line_search, only: line_search_t, rounding
   use millesime_model, only: model_t, options_t, solution_t
   use millesime_point, only: point_t, scales_t, constraints_found, linearise
   use millesime_quadratic_program, only: program_t, solve_program
   use millesime_saddle, only: escaped
   use millesime_status, only: status_converged, status_infeasible, status_iteration_limit, status_not_finite, &
      status_singular, status_stalled, status_unbounded
   implicit none (type, external)
   private
   public :: grg

   !> The KKT residual that differences of first order can be trusted to reach.
   real(dp), parameter :: coarse = 1.0e-5_dp
   integer, parameter :: running = -1

contains

   !> A run that converges leaves its Hessian in LEARNT, from which one on a like problem may then start.
   subroutine grg(model, start, options, solution, learnt)
      class(model_t), intent(inout) :: model
      real(dp), intent(in) :: start(:)
      type(options_t), intent(in) :: options
      type(solution_t), intent(out) :: solution
      type(curvature_t), optional, intent(inout) :: learnt
      type(point_t) :: here, trial
      type(scales_t) :: scales
      type(curvature_t) :: hessian
      type(program_t) :: qp
      type(face_t) :: face
      type(line_search_t) :: search
      real(dp) :: residual, least_residual  ! of the KKT conditions, in the units of F
      real(dp) :: steepest                  ! the most that F has changed with a variable's size, to first order
      real(dp) :: kkt, f_first, f_at_stall, far
      real(dp) :: pull(size(start))         ! the normals at HERE times their multipliers
      real(dp), dimension(size(start)) :: lagrangian, step
      logical :: idle(size(start)), judged
      integer :: m, futile

      m = size(model%g_lower)
      judged = .false.
      solution%status = running
      call begin()
      do while (solution%status == running)
         if (model%ended()) exit
         judged = direction_found()
         if (.not. judged) then
            call stall()
         else if (kkt <= max(options%gtol, merge(coarse, 0.0_dp, can_refine()))) then
            call converge()
         else if (solution%nit >= options%maxiter) then
            solution%status = status_iteration_limit
         else if (futile > 3) then
            call stall()
         else if (search%stepped(model, scales, here, face, qp%step, qp%multipliers(:m), trial)) then
            futile = merge(futile + 1, 0, search%gain <= 10*rounding(here))
            call advance()
         else
            call stall()
         end if
      end do
      if (model%ended()) solution%status = model%end_status()
      call fill_solution()
      if (present(learnt) .and. solution%status == status_converged) then
         learnt%fresh = hessian%fresh
         call move_alloc(hessian%factor, learnt%factor)
      end if

   contains

      !> Reach a feasible point, and find the derivatives there.
      subroutine begin()
         real(dp) :: excess(m), slopes(size(start))
         logical :: changed
         integer :: i

         here%x = model%clipped(start)
         here%f = ieee_value(here%f, ieee_quiet_nan)
         allocate (here%g(m))
         call scales%begin(model, options, here%x)
         far = 1.0e20_dp*maxval(scales%size)
         ! The largest array comes first, so that a problem too large for memory fails at once.
         call hessian%reset(model, 1.0_dp, scales%size)
         solution%status = status_not_finite
         if (.not. constraints_found(model, here%x, here%g)) return
         if (.not. normals_found(model, scales, here)) return
         changed = .false.
         excess = model%excess(here%g)
         do i = 1, m
            call scales%notice_tiny(here%x, abs(here%g(i)) + abs(excess(i)), here%normals(:, i), changed)
         end do
         call scales%follow(here)
         if (.not. model%holds(here%g, scales%tolerance)) then
            solution%nit = 1
            if (.not. made_feasible(model, scales, here)) solution%status = status_infeasible
         end if
         if (.not. value_found() .or. solution%status == status_infeasible) return
         if (solution%nit == 1) call model%report(here%x, here%f)
         if (.not. gradient_found(model, scales, here)) return
         ! What the first phase leaves of a variable that it takes to zero is rounding error, not a size.
         slopes = merge(0.0_dp, here%gradient, abs(here%x) < 1.0e-12_dp*scales%size .and. abs(here%x - model%clipped(start)) > 0)
         call scales%notice_tiny(here%x, here%f, slopes, changed)
         if (changed .and. uses_differences(model)) then
            if (.not. derivatives_found(here)) return
         end if
         call scales%follow(here)

         idle = abs(here%x - model%clipped(start)) <= 0 .and. model%lower < model%upper
         f_first = here%f
         steepest = 0
         residual = maxval(abs(here%gradient)*scales%size, mask=model%lower < model%upper)
         call forget(1.0_dp)
         if (present(learnt)) then
            if (allocated(learnt%factor)) then
               hessian%fresh = learnt%fresh
               call move_alloc(learnt%factor, hessian%factor)
            end if
         end if
         f_at_stall = huge(here%f)
         solution%status = running
      end subroutine begin

      logical function value_found()
         real(dp) :: f

         value_found = model%evaluated(here%x, f)
         if (value_found) here%f = f
         value_found = value_found .and. finite(f)
      end function value_found

      logical function derivatives_found(point)
         type(point_t), intent(inout) :: point

         derivatives_found = gradient_found(model, scales, point)
         if (derivatives_found) derivatives_found = normals_found(model, scales, point)
      end function derivatives_found

      !> Guess the Hessian afresh, so that the next step has about this scaled LENGTH.
      subroutine forget(length)
         real(dp), intent(in) :: length
         real(dp) :: level

         level = merge(residual, 1.0_dp, residual > 0)/length
         call hessian%reset(model, level, scales%size)
         if (allocated(hessian%factor)) call model%precondition(here%x, level, hessian%factor)
         least_residual = huge(residual)
         futile = 0
      end subroutine forget

      !> Solve the quadratic program at HERE, and measure the KKT residual with its multipliers.
      logical function direction_found()
         real(dp), allocatable :: root(:, :)
         real(dp) :: level
         integer :: attempt

         do attempt = 1, 2
            call linearise(model, scales, here%x, here%g, qp)
            ! Dependent constraints may disagree on how to remove an error that is within their tolerance.
            if (attempt == 2) call linearise(model, scales, here%x, here%g - model%excess(here%g), qp)
            call hessian%inverse_root(model, root)
            direction_found = allocated(root)
            if (direction_found) direction_found = solve_program(model, root, here%gradient, here%normals, qp)
            if (direction_found) exit
         end do
         if (.not. direction_found) return
         call face%take(model, qp%side)

         call multiply(here%normals, qp%multipliers(:m), pull)
         lagrangian = here%gradient - pull - qp%multipliers(m + 1:)
         where (model%lower >= model%upper) lagrangian = 0
         residual = max(maxval(abs(lagrangian)*scales%size), complementarity())
         level = max(0.0_dp, maxval(abs(here%gradient)*scales%size, mask=face%movable))
         steepest = max(steepest, maxval(abs(here%gradient)*scales%size, mask=model%lower < model%upper))
         kkt = residual/max(level, min(1.0_dp, steepest), tiny(level))
         if (residual < least_residual/2) futile = 0
         least_residual = min(least_residual, residual)
      end function direction_found

      !> What F stands to gain as the constraints that have a multiplier reach their limits.
      real(dp) function complementarity()
         real(dp) :: room
         integer :: i

         complementarity = 0
         do i = 1, size(qp%side)
            if (qp%side(i) == 0) cycle
            room = abs(merge(qp%lower(i), qp%upper(i), qp%side(i) > 0))
            if (i <= m) then
               if (room <= scales%noise(i)) cycle
            end if
            complementarity = max(complementarity, abs(qp%multipliers(i))*room)
         end do
      end function complementarity

      !> Make TRIAL the iterate.
      subroutine advance()
         logical :: found

         solution%nit = solution%nit + 1
         judged = .false.
         call model%report(trial%x, trial%f)
         found = .false.
         if (trial%f < -sqrt(huge(far))*1.0e100_dp .or. maxval(abs(trial%x)) > far) then
            solution%status = status_unbounded
         else
            found = derivatives_found(trial)
            if (.not. found) solution%status = status_not_finite
         end if
         step = trial%x - here%x
         if (found) then
            call multiply(trial%normals, qp%multipliers(:m), lagrangian)
            lagrangian = trial%gradient - here%gradient - (lagrangian - pull)
            call hessian%update(step, lagrangian, search%whole)
         end if
         idle = idle .and. abs(step) <= 1.0e-7_dp*scales%size
         call here%become(trial)
         if (found) call scales%follow(here)
      end subroutine advance

      logical function can_refine()
         can_refine = uses_differences(model) .and. .not. scales%central
      end function can_refine

      subroutine refine()
         scales%central = .true.
         futile = 0
         least_residual = huge(residual)
         if (.not. derivatives_found(here)) solution%status = status_not_finite
      end subroutine refine

      !> The KKT conditions hold. Confirm it with finer differences, and look for a way off a saddle.
      subroutine converge()
         logical :: vague(size(start))

         if (can_refine()) then
            call refine()
            return
         end if
         if (shrunk()) return
         solution%status = status_converged
         vague = scales%may_be_larger() .and. face%movable
         idle = idle .and. abs(qp%multipliers(m + 1:))*scales%size <= coarse*min(1.0_dp, steepest)
         idle = idle .or. flat()
         if (.not. any(idle .or. vague)) return
         if (.not. escaped(model, scales, here, face, qp%multipliers(:m), min(residual, options%gtol*min(1.0_dp, steepest)), &
                           idle, vague, trial)) return
         solution%status = status_iteration_limit
         if (solution%nit >= options%maxiter) return
         solution%status = running
         call advance()
         if (solution%status /= running) return
         ! F has changed, yet it has no slope here either: it moves in steps, or the gradient is wrong.
         if (all(abs(here%gradient) <= 0)) solution%status = status_stalled
         residual = maxval(abs(here%gradient)*scales%size)
         call forget(1.0_dp)
      end subroutine converge

      !> A variable that started at zero may have settled far below its size, and yet account for a fair share of what F
      !> has gained. Measured by that size, its slope would hide all the others. If there is one, resize it and go on.
      logical function shrunk()
         real(dp) :: worth(size(start)), whole
         logical :: small(size(start))
         integer :: j

         small = abs(here%x) < 1.0e-4_dp*scales%size .and. scales%extent < 1.0e-2_dp*scales%size &
                 .and. abs(here%x) > 100*epsilon(whole)*scales%size
         shrunk = any(small) .and. .not. scales%given
         if (.not. shrunk) return
         worth = abs(here%gradient*here%x)
         whole = max(maxval(worth), f_first - here%f, 1.0e10_dp*rounding(here))
         do j = 1, size(small)
            if (small(j)) worth(j) = worth(j) + sum((hessian%factor(j, :j)*here%x(j))**2)
         end do
         small = small .and. worth > 1.0e-4_dp*whole
         shrunk = any(small)
         if (.not. shrunk) return
         where (small) scales%least = abs(here%x)
         call scales%follow(here)
         if (uses_differences(model)) call refine()
         residual = maxval(abs(here%gradient)*scales%size, mask=model%lower < model%upper)
         steepest = max(residual, whole)
         f_at_stall = huge(f_at_stall)
         call forget(1.0_dp)
      end function shrunk

      !> The variables in which nothing has any slope at all.
      function flat()
         logical :: flat(size(start))

         flat = abs(here%gradient) <= 0 .and. model%lower < model%upper .and. abs(pull) <= 0
      end function flat

      !> No progress. Try finer differences, then a fresh Hessian, and if that gains nothing give a verdict.
      !> The point passes if its residual is small, or such that the gain that it promises is lost in rounding.
      subroutine stall()
         if (model%ended()) return
         if (can_refine()) then
            call refine()
         else if (here%f < f_at_stall - 100*rounding(here)) then
            f_at_stall = here%f
            call forget(1.0e-3_dp)
            search%reach = 1.0e-3_dp
            search%curvature = 0
         else if (shrunk()) then
            continue
         else if (.not. judged) then
            solution%status = status_singular
         else if (kkt <= max(options%gtol, coarse)) then
            call converge()
         else if (lost_in_rounding()) then
            call converge()
         else if (uses_differences(model) .and. scales%zoom > 1.0e-7_dp .and. any(abs(here%x) < scales%zoom*scales%least)) then
            ! A variable near zero may live on a far smaller scale than its differences assume.
            scales%zoom = scales%zoom/1000
            f_at_stall = huge(f_at_stall)
            call refine()
         else
            solution%status = status_stalled
         end if
      end subroutine stall

      !> A slope R on a curvature K promises R**2/2K. F may cancel terms as large as K, and then its noise is
      !> what the last search saw; more than that is not rounding. Differences add their own error. If the point
      !> passes, KKT is restated relative to K.
      logical function lost_in_rounding()
         real(dp) :: k, noise, share

         k = max(search%curvature, 0.0_dp)
         ! The variables along the step may be far smaller than their sizes, and so may their rounding.
         share = scales%length(abs(here%x)/scales%size*qp%step)/max(scales%length(qp%step), tiny(k))
         noise = max(rounding(here), min(search%scatter, 10*epsilon(k)*k*share**2))
         lost_in_rounding = residual <= 10*sqrt(noise)*sqrt(k) + merge(1.0e-9_dp, 1000*epsilon(k), scales%central)*k*share
         if (lost_in_rounding .and. k > 0) kkt = min(kkt, residual/k)
      end function lost_in_rounding

      subroutine fill_solution()
         ! Without constraints the points of a difference are feasible too, and one may be the best.
         if (m == 0 .and. solution%status /= status_converged .and. model%f_least < here%f) then
            here%x = model%x_least
            here%f = model%f_least
            judged = .false.
         end if
         solution%x = here%x
         solution%f = here%f
         solution%g = here%g
         if (allocated(scales%tolerance)) then
            solution%active = [min(abs(here%g - model%g_lower), abs(here%g - model%g_upper)) <= scales%tolerance, &
                               min(here%x - model%lower, model%upper - here%x) <= 4*epsilon(far)*scales%size]
         end if
         if (.not. judged) return
         solution%gradient = here%gradient
         solution%multipliers = qp%multipliers
         where (model%lower >= model%upper)
            solution%multipliers(m + 1:) = here%gradient - pull
         end where
         solution%kkt = kkt
      end subroutine fill_solution
   end subroutine grg
end module millesime_grg
