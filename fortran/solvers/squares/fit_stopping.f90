!> How a least-squares run proposes to stop. The residuals themselves can often prove a point optimal, for two
!> evaluations. Where they cannot, the verdict decides.
module millesime_fit_stopping
   use millesime_kinds, only: dp
   use millesime_dense, only: length_of
   use millesime_fit_state, only: fit_state_t, first_radius
   use millesime_gauge, only: gauge_t
   use millesime_loss, only: loss_custom
   use millesime_model, only: options_t, point_t, solution_t, obstacle_plateau
   use millesime_squares, only: fit_t, squares_t
   use millesime_status, only: status_converged, status_stalled
   use millesime_verdict, only: verdict_t, judge, refuted
   implicit none (type, external)
   private
   public :: may_stop

   real(dp), parameter :: decisive = 10           !! the least ratio of a pivot to the columns' errors that proves anything
   real(dp), parameter :: measurable = 1.0e-6_dp  !! a variable that changes the residuals by a smaller share is on a plateau
   real(dp), parameter :: wide = 0.1_dp           !! so is a point where F has no slope, and rises only this many scales away
   real(dp), parameter :: noticeable = 10         !! the growth in the noise that spoils the difference intervals
   real(dp), parameter :: restart = 1.0e-2_dp     !! the least radius with which a run goes on

contains

   !> Whether the run is over, in which case SOLUTION has its status. If not, something that misled it has been mended, and
   !> the linear model must be rebuilt. It has SETTLED if its whole step was within the tolerances, and otherwise stalled.
   logical function may_stop(state, model, options, settled, solution)
      type(fit_state_t), intent(inout) :: state
      class(squares_t), intent(inout) :: model
      type(options_t), intent(in) :: options
      logical, intent(in) :: settled
      type(solution_t), intent(inout) :: solution
      real(dp) :: assumed
      logical :: exact, contradicted

      may_stop = .false.
      state%radius = max(state%radius, restart)
      assumed = state%noise%deviation
      exact = state%noise%shows_none(model, state%gauge%scale, state%here)
      if (.not. exact) call state%noise%measure(model, state%gauge%scale, state%here)
      if (model%ended()) return
      contradicted = state%noise%contradicts(state%linear%slopes, state%linear%errors)
      if (contradicted .and. model%has_gradient) then
         model%has_gradient = .false.
         state%radius = first_radius
         return
      end if
      if (state%noise%deviation > noticeable*assumed .and. .not. model%has_gradient .and. .not. state%gauge%central) return

      may_stop = has_vanished(state, model, options)
      if (settled .and. state%moved .and. .not. contradicted) may_stop = may_stop .or. is_determined(state, model, options)
      if (may_stop) then
         solution%status = status_converged
         solution%noise = state%error()
      else if (state%gauge%central .or. model%has_gradient) then
         may_stop = judged(state, model, options, solution)
      else
         state%gauge%central = .true.
      end if
   end function may_stop

   !> Whether F, which cannot be negative, has less left to lose than any verdict would count.
   pure logical function has_vanished(state, model, options)
      type(fit_state_t), intent(in) :: state
      class(squares_t), intent(in) :: model
      type(options_t), intent(in) :: options

      has_vanished = model%loss /= loss_custom .and. state%here%f <= options%ftol**2*min(1.0_dp, state%gauge%f_start)
   end function has_vanished

   !> Whether the residuals respond to every variable, and so clearly to every combination of the free ones that the errors
   !> of the linear model hide no gain that would count.
   pure logical function is_determined(state, model, options)
      type(fit_state_t), intent(in) :: state
      class(squares_t), intent(in) :: model
      type(options_t), intent(in) :: options
      real(dp) :: clearance

      associate (factors => state%subproblem%factors, linear => state%linear, f => abs(state%here%f))
         clearance = max(decisive, sqrt(f/max(options%ftol*f, size(state%pull)*state%error(), tiny(f))))
         is_determined = factors%rank_above(clearance*linear%errors) == size(factors%variables)
      end associate
      is_determined = is_determined .and. all(responsive(state) .or. model%lower >= model%upper)
   end function is_determined

   !> The variables that change the residuals measurably.
   pure function responsive(state)
      type(fit_state_t), intent(in) :: state
      logical :: responsive(size(state%here%x))

      responsive = state%linear%lengths*state%gauge%scale > measurable*length_of(state%here%r)
   end function responsive

   !> Whether the verdict ends the run. Either way, the run moves to any better point that it has found.
   logical function judged(state, model, options, solution)
      type(fit_state_t), intent(inout) :: state
      class(squares_t), intent(inout) :: model
      type(options_t), intent(in) :: options
      type(solution_t), intent(inout) :: solution
      type(verdict_t) :: verdict
      type(gauge_t) :: gauge
      type(point_t) :: point
      type(fit_t) :: better

      point = point_t(state%here%x, state%here%f, model%g_lower)
      model%x_least = point%x
      model%f_least = point%f
      gauge = state%gauge
      call gauge%allow_for(merge(state%error(), 0.0_dp, state%noise%deviation > 0))
      call judge(model, gauge, options%xtol, options%ftol, options%ctol, point, verdict)
      judged = verdict%status /= refuted .and. .not. model%ended()
      if (verdict%status == status_converged .and. any(model%lower < model%upper) .and. .not. any(responsive(state))) then
         if (.not. any(verdict%steps > 0 .and. verdict%steps < wide*state%gauge%scale)) then
            verdict%status = status_stalled
            verdict%obstacle = obstacle_plateau
         end if
      end if
      if (judged) call verdict%record(solution)
      if (verdict%status == refuted) then
         ! Otherwise the run's own scales have served, and those of F are shorter than the residuals need.
         state%gauge = gauge
         call state%gauge%overrule_intervals()
      end if
      if (.not. verdict%moved) return
      state%linear%fresh = .false.
      state%radius = max(state%radius, min(first_radius, state%gauge%length(point%x - state%here%x)))
      better = model%least
      if (any(abs(better%x - point%x) > 0)) then
         better%x = point%x
         if (.not. model%fitted(better)) return
      end if
      call state%move_to(model, better)
   end function judged
end module millesime_fit_stopping
