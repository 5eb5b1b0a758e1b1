!> Optimal control on a fixed mesh, by Newton's method on a falling barrier. The regularisation that makes its Hessian
!> definite also acts as a trust region, which keeps the first steps smooth and near the guess.
module millesime_interior_point
   use, intrinsic :: iso_fortran_env, only: int64
   use millesime_kinds, only: dp
   use millesime_barrier, only: barrier_t, step_t, to_boundary
   use millesime_filter_search, only: filter_t, farthest, margin
   use millesime_process, only: along
   use millesime_status, only: status_converged, status_halted, status_iteration_limit, status_not_finite, status_stalled
   use millesime_transcription, only: iterate_t
   implicit none (type, external)
   private
   public :: begun, descend

   !> The status of a run whose variables have outgrown their scales, and which must go on in new ones.
   integer, parameter, public :: status_outgrown = 11

   type, public :: goal_t
      real(dp) :: mu = 0, regularisation = 0  !! at the start, and on return at the end
      real(dp) :: accuracy = 0                !! of the cost, relative
      real(dp) :: feasibility = 0, noise = 0  !! relative to the scales
      integer(int64) :: maxiter = 0
   end type goal_t

   real(dp), parameter :: outgrown = 3            !! a move of so many scales
   real(dp), parameter :: least_cost = 1.0e-4_dp  !! in its unit: towards zero, the accuracy is relative to this
   real(dp), parameter :: barrier_fall = 10, barrier_power = 1.5_dp
   real(dp), parameter :: widest_push = 1.0e-2_dp  !! from a bound, at the start
   real(dp), parameter :: dual_spread = 1.0e8_dp   !! how far a multiplier may stray from the central path
   !> The regularisation: how it changes, what it becomes after an indefinite Hessian, a short step or a failed one, the
   !> share of a step's gain within which it hides nothing, and how much shows that nothing helps.
   real(dp), parameter :: raise = 4, after_indefinite = 1.0e-8_dp, after_short = 1.0e-4_dp, after_failure = 1.0e-2_dp
   real(dp), parameter :: harmless = 0.1_dp, hopeless = 1.0e12_dp
   real(dp), parameter :: near_feasible = 0.1_dp  !! a violation too small to be why a step is long
   real(dp), parameter :: short = 0.3_dp  !! of the step that the limits allow

contains

   !> Scale PROBLEM by its slopes at HERE, whose X and Y are in the caller's units, and move that inside its bounds. The
   !> totals have these LIMITS, and the multipliers are in the caller's units too. False if a function is not finite.
   logical function begun(problem, here, limits, mu)
      type(barrier_t), intent(inout) :: problem
      type(iterate_t), intent(inout) :: here
      real(dp), intent(in) :: limits(:, :), mu
      real(dp) :: push, bend
      integer :: i, stat

      begun = .false.
      push = min(widest_push, mu)
      associate (process => problem%process, n => problem%n, r => problem%r, nz => problem%nz, duals => problem%duals, &
                 points => size(problem%mesh%tau), rows => problem%process%rows(along), m => size(limits, 1), &
                 knots => size(problem%mesh%last), free => problem%free)
         allocate (problem%slopes(nz, rows, points), stat=stat)
         if (stat == 0) allocate (problem%hessian(nz, nz, points), stat=stat)
         if (stat == 0) allocate (problem%gradients(nz, points, 1 + m), stat=stat)
         if (process%lacks_memory(stat)) return
         if (.not. problem%riccati%made(process, problem%mesh, n, r, nz)) return
         allocate (here%values(rows, points), here%defects(n, points), here%totals(1 + m))
         allocate (duals%path(rows - problem%paths, points), source=0.0_dp)
         problem%row_unit = [process%scale(:n), spread(1.0_dp, 1, rows - n)]
         problem%total_unit = spread(1.0_dp, 1, 1 + m)
         problem%y_unit = each_knot(process%scale)
         problem%lower = each_knot(process%lower)/problem%y_unit
         problem%upper = each_knot(process%upper)/problem%y_unit
         here%x = here%x/spread(process%scale(:n), 2, points)
         here%y = inside(here%y/problem%y_unit, problem%lower, problem%upper, push)

         call problem%differentiate(here, 0*duals%defects, duals%path, [1.0_dp, spread(0.0_dp, 1, m)])
         bend = sum([(maxval(abs(problem%hessian(:, :, i))), i=1, points)])/2
         problem%total_unit = [(maxval(sum(abs(problem%gradients(:, :, i)), dim=2)), i=1, 1 + m)]
         problem%total_unit(1) = max(problem%total_unit(1), bend)
         problem%row_unit(problem%paths + 1:) = [(maxval(abs(problem%slopes(:, i, :))), i=problem%paths + 1, rows)]
         where (.not. problem%total_unit > 0) problem%total_unit = 1
         where (.not. problem%row_unit > 0) problem%row_unit = 1
         call problem%evaluate(here)
         begun = all(abs(here%values) < huge(mu)) .and. all(abs(here%totals) < huge(mu)) .and. .not. process%halted()

         problem%is_equality = limits(:, 1) >= limits(:, 2)
         problem%lower = [problem%lower, limits(:, 1)/problem%total_unit(2:)]
         problem%upper = [problem%upper, limits(:, 2)/problem%total_unit(2:)]
         here%y = [here%y, inside(here%totals(2:), problem%lower(free + 1:), problem%upper(free + 1:), push)]
         here%slack = max(here%values(problem%paths + 1:, :), push)
         problem%mu = mu
         problem%path_weight = 1/real(points, dp)
         problem%bound_weight = merge(1.0_dp, 0.0_dp, reshape(abs([problem%lower, problem%upper]) < huge(mu), [free + m, 2]))
         problem%bound_weight(:r*knots, :) = problem%bound_weight(:r*knots, :)/knots
         where (spread(problem%lower >= problem%upper, 2, 2)) problem%bound_weight = 0
         duals%path = mu*problem%path_weight/here%slack
         duals%bounds = mu*problem%bound_weight/problem%gaps(here%y)
         duals%defects = duals%defects*spread(process%scale(:n), 2, points)/problem%total_unit(1)
         duals%totals = duals%totals*problem%total_unit(2:)/problem%total_unit(1)
      end associate

   contains

      pure function each_knot(of_z) result(of_y)
         real(dp), intent(in) :: of_z(:)
         real(dp) :: of_y(problem%free)
         integer :: k

         of_y = [(of_z(problem%n + 1:problem%n + problem%r), k=1, size(problem%mesh%last)), of_z(problem%n + problem%r + 1:)]
      end function each_knot
   end function begun

   elemental real(dp) function inside(y, lower, upper, push)
      real(dp), intent(in) :: y, lower, upper, push

      inside = min(max(y, lower + push*min(1.0_dp, upper - lower)), upper - push*min(1.0_dp, upper - lower))
   end function inside

   !> Move HERE to a minimum. DECREMENT is what the last step promised, as a share of the cost.
   subroutine descend(problem, here, goal, status, nit, decrement)
      type(barrier_t), intent(inout) :: problem
      type(iterate_t), intent(inout) :: here
      type(goal_t), intent(inout) :: goal
      integer, intent(out) :: status
      integer(int64), intent(out) :: nit
      real(dp), intent(out) :: decrement
      type(filter_t) :: filter
      type(step_t) :: step
      type(iterate_t) :: start
      logical :: was_near, is_least

      start = here
      is_least = .false.
      nit = 0
      decrement = huge(decrement)
      filter%noise = goal%noise
      call filter%clear()
      do
         if (.not. is_least) call problem%differentiate(here, problem%duals%defects, problem%duals%path, &
                                                        [1.0_dp, problem%duals%totals])
         status = merge(status_halted, status_not_finite, problem%process%halted())
         if (status == status_halted .or. .not. all(abs(problem%hessian) < huge(decrement))) return
         call problem%riccati%condense(problem%mesh, problem%slopes)
         status = status_iteration_limit
         if (nit >= goal%maxiter) return
         status = status_stalled
         do while (.not. problem%factorised(here, goal%regularisation))
            goal%regularisation = max(merge(raise**3, raise, is_least)*goal%regularisation, after_indefinite)
            if (goal%regularisation > hopeless .or. problem%process%halted()) return
         end do
         if (is_solved(problem, here, goal, filter, step, decrement)) then
            ! The regularisation may be all that keeps the step short, unless it is the least that will do.
            if (is_least) exit
            if (goal%regularisation*sum(problem%mesh%weight*sum(step%z**2, dim=1)) &
                <= harmless*abs(problem%merit_slope(here, step))) exit
            goal%regularisation = 0
            is_least = .true.
            cycle
         end if
         is_least = .false.
         if (.not. maxval(abs(step%z)) < huge(decrement)) return
         nit = nit + 1
         was_near = problem%violation(here) < near_feasible
         if (filter%stepped(problem, here, step)) then
            call move_duals(problem, here, step, filter%taken)
            if (filter%taken < short*filter%longest .or. (maxval(abs(step%z)) > farthest .and. was_near)) then
               goal%regularisation = max(raise*goal%regularisation, after_short)
            else
               goal%regularisation = goal%regularisation/raise
            end if
         else
            goal%regularisation = max(raise**3*goal%regularisation, after_failure)
            if (goal%regularisation > hopeless) return
            call filter%clear()
         end if
         status = status_outgrown
         if (any(abs(here%x - start%x) > outgrown) .or. any(abs(here%y - start%y) > outgrown)) return
      end do
      status = status_converged
      problem%duals = step%duals
      ! With no control the parameters are the answer, and a step that hardly lowers the cost still gains them digits.
      if (problem%r > 0) return
      start = here
      if (.not. filter%stepped(problem, here, step)) return
      if (problem%violation(here) > max(problem%violation(start), goal%feasibility)) here = start
   end subroutine descend

   !> Find the STEP, and lower the barrier for as long as that is negligible. True if it is so at the lowest barrier.
   logical function is_solved(problem, here, goal, filter, step, decrement)
      type(barrier_t), intent(inout) :: problem
      type(iterate_t), intent(in) :: here
      type(goal_t), intent(inout) :: goal
      type(filter_t), intent(inout) :: filter
      type(step_t), intent(inout) :: step
      real(dp), intent(out) :: decrement
      real(dp) :: cost, lowest, violation, promise, floor

      cost = min(max(abs(here%totals(1)), least_cost), 1.0_dp)
      lowest = max(goal%accuracy*cost, goal%noise)
      violation = problem%violation(here)
      ! A stiff system magnifies the rounding of its state in its defects.
      floor = size(here%x)*goal%noise &
              + epsilon(floor)*maxval(abs(here%x))*sum(abs(problem%slopes(:problem%n, :problem%n, 1)))*problem%n
      if (.not. (any(problem%bound_weight > 0) .or. size(here%slack) > 0)) problem%mu = lowest
      do
         goal%mu = problem%mu
         call problem%find_step(here, problem%residuals(here), step)
         promise = abs(problem%merit_slope(here, step)) + abs(sum(step%duals%defects*here%defects)) &
                   + abs(dot_product(step%duals%totals, here%totals(2:) - here%y(problem%free + 1:)))
         decrement = (promise + problem%mu)/cost
         is_solved = promise <= max(problem%mu, lowest)
         if (problem%mu <= lowest) then
            is_solved = is_solved .and. violation <= goal%feasibility + floor
            return
         end if
         if (.not. (promise <= problem%mu .and. violation <= max(barrier_fall*problem%mu, floor))) exit
         problem%mu = max(min(problem%mu/barrier_fall, problem%mu**barrier_power), lowest/2)
         call filter%clear()
      end do
      is_solved = .false.
   end function is_solved

   !> The multipliers of the equalities move by the SHARE of the step that was taken, and the others as far as they stay positive.
   pure subroutine move_duals(problem, here, step, share)
      type(barrier_t), intent(inout) :: problem
      type(iterate_t), intent(in) :: here
      type(step_t), intent(in) :: step
      real(dp), intent(in) :: share
      real(dp) :: own

      associate (duals => problem%duals, next => step%duals, keep => min(margin, problem%mu))
         own = min(to_boundary(duals%path, next%path - duals%path, keep), &
                   to_boundary(duals%bounds, next%bounds - duals%bounds, keep))
         duals%defects = duals%defects + share*(next%defects - duals%defects)
         duals%totals = duals%totals + share*(next%totals - duals%totals)
         duals%path = near(duals%path + own*(next%path - duals%path), problem%mu*problem%path_weight/here%slack)
         duals%bounds = near(duals%bounds + own*(next%bounds - duals%bounds), problem%mu*problem%bound_weight/problem%gaps(here%y))
      end associate
   end subroutine move_duals

   elemental real(dp) function near(dual, central)
      real(dp), intent(in) :: dual, central

      near = min(max(dual, central/dual_spread), central*dual_spread)
   end function near
end module millesime_interior_point
