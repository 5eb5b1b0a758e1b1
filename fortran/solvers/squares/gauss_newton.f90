!> Nonlinear least squares within bounds, by a trust-region Gauss-Newton method. Without a Jacobian, it steps on a linear
!> model of past evaluations for as long as that gains more for each than building the model anew has done.
module millesime_gauss_newton
   use millesime_kinds, only: dp
   use millesime_dense, only: length_of, multiply
   use millesime_fit_evidence, only: has_vanished
   use millesime_fit_state, only: fit_state_t, usual_reach
   use millesime_fit_stopping, only: may_stop
   use millesime_model, only: options_t, solution_t
   use millesime_squares, only: fit_t, squares_t
   use millesime_status, only: status_converged, status_iteration_limit, status_not_finite
   implicit none (type, external)
   private
   public :: gauss_newton

   !> Ratios of the actual to the promised fall: a step fails below the first, and widens the region above the second.
   real(dp), parameter :: poor = 0.1_dp, good = 0.7_dp
   real(dp), parameter :: dismal = -3         !! below this, the radius shrinks twice
   real(dp), parameter :: growth = 2          !! of the radius, and its shrinking
   real(dp), parameter :: straight = 0.05_dp  !! a mismatch below this share of the residuals' change is no bend
   !> A correction must promise to raise the ratio by this much, and to this at least, and be below this share of the step.
   real(dp), parameter :: worthwhile = 0.25_dp, slight = 0.5_dp
   integer, parameter :: most_corrections = 3
   real(dp), parameter :: boldness = 4, least_caution = 1.0e-6_dp  !! how a robust loss's caution changes, and its floor

contains

   !> Fit MODEL from START, whose residuals are known. STATE ends at the answer. Unless JUDGING, the run takes the residuals
   !> for exact, and ends when it first proposes to: its status then proves nothing.
   subroutine gauss_newton(model, start, options, judging, state, solution)
      class(squares_t), intent(inout) :: model
      type(fit_t), intent(in) :: start
      type(options_t), intent(in) :: options
      logical, intent(in) :: judging
      type(fit_state_t), intent(out) :: state
      type(solution_t), intent(out) :: solution
      logical :: rebuild, repose, over

      model%least = start
      solution%status = status_not_finite
      call state%begin(model, options, start, judging .and. .not. model%has_gradient .and. start%f < huge(start%f))
      if (.not. start%f < huge(start%f)) return
      rebuild = .true.
      repose = .true.
      over = .false.
      do while (.not. (over .or. model%ended()))
         if (rebuild) then
            if (.not. state%rebuilt(model)) exit
         end if
         if (rebuild .or. repose) then
            if (.not. state%posed(model)) exit
         end if
         call state%subproblem%solve(model, state%radius)
         rebuild = .true.
         if (.not. state%linear%fresh) then
            if (is_negligible(state, model, options) .or. .not. is_cheaper(state, model)) cycle
         else if (is_negligible(state, model, options)) then
            if (.not. state%subproblem%damped) call take_last_step(state, model, solution)
            solution%status = status_converged
            over = .not. judging
            if (judging) over = may_stop(state, model, options, solution)
            cycle
         end if
         call try_step(state, model, solution, rebuild, repose)
         over = solution%nit >= options%maxiter
         if (over) solution%status = status_iteration_limit
      end do

      if (.not. over) then
         solution%status = model%end_status()
         if (model%least%f < state%here%f) then
            state%here = model%least
            state%linear%fresh = .false.
         end if
      else if (judging .and. .not. state%linear%fresh) then
         over = state%rebuilt(model)
      end if
   end subroutine gauss_newton

   !> Whether the step is within the tolerances or the noise. FTOL is shared among the residuals, so that it bounds the step
   !> in standard errors: the relative offset of Bates and Watts (1981).
   pure logical function is_negligible(state, model, options)
      type(fit_state_t), intent(in) :: state
      class(squares_t), intent(in) :: model
      type(options_t), intent(in) :: options

      associate (sub => state%subproblem, f => abs(state%here%f))
         is_negligible = sub%gain <= max(max(options%ftol/size(state%pull), options%gtol**2)*f, state%error())
         ! A variable may have fallen far below its scale, and a short step still take most of F away.
         if (sub%length <= max(options%xtol, epsilon(f))) then
            is_negligible = is_negligible .or. sub%damped .or. has_vanished(state, model, options) &
                            .or. all(abs(sub%step) <= options%xtol*abs(state%here%x))
         end if
         ! Differences know nothing of so short a step.
         if (sub%damped) is_negligible = is_negligible .or. all(abs(sub%step) <= poor*state%linear%intervals)
      end associate
   end function is_negligible

   !> Whether the step promises to divide F by more than each evaluation has since the linear model was built.
   pure logical function is_cheaper(state, model)
      type(fit_state_t), intent(in) :: state
      class(squares_t), intent(in) :: model

      associate (f => state%here%f)
         is_cheaper = f > 0
         if (is_cheaper) is_cheaper = 1 - state%subproblem%gain/f < (f/state%f_built)**(1/real(model%nfev - state%nfev_built, dp))
      end associate
   end function is_cheaper

   !> A step within the tolerances still gains digits, and is too short to outdate a difference.
   subroutine take_last_step(state, model, solution)
      type(fit_state_t), intent(inout) :: state
      class(squares_t), intent(inout) :: model
      type(solution_t), intent(inout) :: solution
      type(fit_t) :: trial
      logical :: moved

      trial%x = state%here%x + state%subproblem%step
      if (.not. any(abs(trial%x - state%here%x) > 0)) return
      if (.not. model%fitted(trial)) return
      if (trial%f > state%here%f) return
      moved = state%moved
      call accept(state, model, trial, solution)
      state%moved = moved
      if (model%has_gradient) state%linear%fresh = .false.
   end subroutine take_last_step

   !> Try the step, and adapt the region. Tell whether the linear model must be REBUILT, or else the subproblem posed again.
   subroutine try_step(state, model, solution, rebuild, repose)
      type(fit_state_t), intent(inout) :: state
      class(squares_t), intent(inout) :: model
      type(solution_t), intent(inout) :: solution
      logical, intent(out) :: rebuild, repose
      type(fit_t) :: trial
      real(dp) :: mismatch(size(state%pull)), ratio
      logical :: is_straight

      trial%x = state%here%x + state%subproblem%step
      ratio = -huge(ratio)
      if (model%fitted(trial)) call correct(state, model, trial, mismatch, ratio)

      rebuild = ratio < poor .and. .not. state%linear%fresh
      repose = .false.
      is_straight = ratio > good
      if (is_straight) is_straight = length_of(mismatch) <= straight*length_of(trial%r - state%here%r - mismatch)
      state%reach(:) = max(usual_reach, merge(growth, 0.0_dp, is_straight)*abs(state%subproblem%step)/state%gauge%scale)
      if (ratio > good) then
         state%radius = max(state%radius, merge(growth**2, growth, is_straight)*state%subproblem%length)
         state%caution = max(state%caution/boldness, least_caution)
      else if (ratio < poor .and. state%linear%fresh) then
         state%radius = min(state%radius, state%subproblem%length)/merge(growth**2, growth, ratio < dismal)
         repose = state%caution < 1 .and. any(state%bend < state%weight)
         state%caution = min(state%caution*boldness, 1.0_dp)
         if (trial%f < huge(ratio)) call state%noise%note_failure(state%here, state%subproblem%length, length_of(mismatch), rebuild)
         if (rebuild) call state%start_afresh()
      end if
      if (.not. trial%f < state%here%f) return
      call state%linear%interpolate(trial%x - state%here%x, mismatch, taken=.true.)
      call accept(state, model, trial, solution)
      rebuild = rebuild .or. model%has_gradient
      repose = .true.
   end subroutine try_step

   !> Improve TRIAL by second-order corrections, while they promise enough. Give its MISMATCH with the linear model, and the
   !> RATIO of its fall to the promised one.
   subroutine correct(state, model, trial, mismatch, ratio)
      type(fit_state_t), intent(inout) :: state
      class(squares_t), intent(inout) :: model
      type(fit_t), intent(inout) :: trial
      real(dp), contiguous, intent(out) :: mismatch(:)
      real(dp), intent(out) :: ratio
      type(fit_t) :: better
      real(dp) :: expected(size(mismatch))
      integer :: k

      associate (here => state%here, sub => state%subproblem, slopes => state%linear%slopes)
         do k = 0, most_corrections
            ratio = (here%f - trial%f)/sub%gain
            call multiply(slopes, trial%x - here%x, mismatch)
            mismatch = trial%r - here%r - mismatch
            if (ratio > 1 - worthwhile .or. k == most_corrections) return
            better%x = here%x + sub%corrected(mismatch)
            if (.not. length_of((better%x - trial%x)/state%gauge%scale) < slight*sub%length) return
            call multiply(slopes, better%x - trial%x, expected)
            expected = expected + trial%r
            if ((here%f - model%cost(expected))/sub%gain < max(ratio, 0.0_dp) + worthwhile) return
            if (.not. model%fitted(better)) return
            if (.not. better%f < trial%f) return
            trial = better
         end do
      end associate
   end subroutine correct

   subroutine accept(state, model, trial, solution)
      type(fit_state_t), intent(inout) :: state
      class(squares_t), intent(inout) :: model
      type(fit_t), intent(in) :: trial
      type(solution_t), intent(inout) :: solution

      call state%move_to(model, trial)
      solution%nit = solution%nit + 1
      model%r(:) = trial%r
      call model%report(trial%x, trial%f)
   end subroutine accept
end module millesime_gauss_newton
