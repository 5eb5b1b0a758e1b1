!> How a least-squares run proposes to stop. The residuals themselves can often prove a point optimal, for two
!> evaluations. Where they cannot, the verdict decides.
module millesime_fit_stopping
   use millesime_kinds, only: dp
   use millesime_fit_evidence, only: find_null_space, has_vanished, is_determined, is_redundant, responsive
   use millesime_fit_state, only: fit_state_t, first_radius
   use millesime_gauge, only: gauge_t
   use millesime_model, only: options_t, point_t, solution_t, obstacle_plateau
   use millesime_squares, only: fit_t, squares_t
   use millesime_status, only: status_converged, status_stalled
   use millesime_verdict, only: verdict_t, judge, judge_directions, refuted
   implicit none (type, external)
   private
   public :: may_stop

   real(dp), parameter :: wide = 0.1_dp           !! on a plateau, F has no slope and rises only this many scales away
   real(dp), parameter :: noticeable = 10         !! the growth in the noise that spoils the difference intervals
   real(dp), parameter :: most_borrowed = 100     !! a step that a secant estimate has shortened more than this proves nothing

contains

   !> Whether the run is over, in which case SOLUTION has its status. If not, something that misled it has been mended, and
   !> the linear model must be rebuilt.
   logical function may_stop(state, model, options, solution)
      type(fit_state_t), intent(inout) :: state
      class(squares_t), intent(inout) :: model
      type(options_t), intent(in) :: options
      type(solution_t), intent(inout) :: solution
      real(dp) :: assumed
      logical :: exact, contradicted, settled

      may_stop = .false.
      assumed = state%noise%deviation
      exact = state%noise%shows_none(model, state%gauge%scale, state%here)
      if (.not. exact) call state%noise%measure(model, state%gauge%scale, state%here)
      if (model%ended()) return
      contradicted = state%noise%contradicts(state%linear%slopes, state%linear%errors)
      settled = state%moved .and. .not. (contradicted .or. state%subproblem%damped .or. state%subproblem%borrowed > most_borrowed)
      if (.not. settled .or. state%noise%deviation > noticeable*assumed) call state%start_afresh()
      if (contradicted .and. model%has_gradient) then
         model%has_gradient = .false.
         state%radius = first_radius
         return
      end if
      if (state%noise%deviation > noticeable*assumed .and. .not. model%has_gradient .and. .not. state%gauge%central) return

      may_stop = has_vanished(state, model, options)
      if (settled) may_stop = may_stop .or. is_determined(state, model, options)
      if (may_stop) then
         solution%status = status_converged
         solution%noise = state%error()
      else if (state%gauge%central .or. model%has_gradient) then
         may_stop = judged(state, model, options, settled .and. is_redundant(state, model, options), solution)
      else
         state%gauge%central = .true.
      end if
   end function may_stop

   !> Whether the verdict ends the run. Either way, the run moves to any better point that it has found. If the fit is
   !> merely REDUNDANT, only its null space is searched.
   logical function judged(state, model, options, redundant, solution)
      type(fit_state_t), intent(inout) :: state
      class(squares_t), intent(inout) :: model
      type(options_t), intent(in) :: options
      logical, intent(in) :: redundant
      type(solution_t), intent(inout) :: solution
      real(dp), allocatable :: directions(:, :)
      type(verdict_t) :: verdict
      type(gauge_t) :: gauge
      type(point_t) :: point
      type(fit_t) :: better

      point = point_t(state%here%x, state%here%f, model%g_lower)
      model%x_least = point%x
      model%f_least = point%f
      gauge = state%gauge
      call gauge%allow_for(merge(state%error(), 0.0_dp, state%noise%deviation > 0))
      if (redundant) then
         call find_null_space(state, directions)
         call judge_directions(model, gauge, options%ftol, directions, point, verdict)
      else
         call judge(model, gauge, options%xtol, options%ftol, options%ctol, point, verdict)
      end if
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
         call state%start_afresh()
         call state%gauge%overrule_intervals()
      end if
      if (.not. verdict%moved) return
      state%linear%fresh = .false.
      state%least_defect = 0
      state%radius = max(state%radius, min(first_radius, state%gauge%length(point%x - state%here%x)))
      better = model%least
      if (any(abs(better%x - point%x) > 0)) then
         better%x = point%x
         if (.not. model%fitted(better)) return
      end if
      call state%move_to(model, better)
   end function judged
end module millesime_fit_stopping
