!> How a least-squares run proposes to stop. The residuals themselves can often prove a point optimal, for two
!> evaluations. Where they cannot, the verdict decides.
module millesime_fit_stopping
   use millesime_kinds, only: dp
   use millesime_fit_state, only: fit_state_t, first_radius
   use millesime_gauge, only: gauge_t
   use millesime_loss, only: loss_custom
   use millesime_model, only: options_t, point_t, solution_t, obstacle_plateau
   use millesime_squares, only: fit_t, squares_t
   use millesime_status, only: status_converged, status_stalled
   use millesime_verdict, only: verdict_t, judge, judge_directions, refuted
   implicit none (type, external)
   private
   public :: may_stop, has_vanished

   real(dp), parameter :: decisive = 10           !! the least ratio of a pivot to the columns' errors that proves anything
   real(dp), parameter :: measurable = 1.0e-6_dp  !! a variable that changes the residuals by a smaller share is on a plateau
   real(dp), parameter :: wide = 0.1_dp           !! so is a point where F has no slope, and rises only this many scales away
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

   !> Whether F, which cannot be negative, has less left to lose than any verdict would count.
   pure logical function has_vanished(state, model, options)
      type(fit_state_t), intent(in) :: state
      class(squares_t), intent(in) :: model
      type(options_t), intent(in) :: options

      has_vanished = model%loss /= loss_custom .and. state%here%f <= options%ftol**2*min(1.0_dp, state%gauge%f_start)
   end function has_vanished

   !> Whether the residuals respond to every variable, and clearly to every combination of the free ones.
   pure logical function is_determined(state, model, options)
      type(fit_state_t), intent(in) :: state
      class(squares_t), intent(in) :: model
      type(options_t), intent(in) :: options

      is_determined = clear_rank(state, options) == size(state%subproblem%factors%variables) .and. &
                      all(responsive(state) .or. model%lower >= model%upper)
   end function is_determined

   !> Whether the only doubt is of free variables that have been redundant throughout the run, in exact residuals.
   pure logical function is_redundant(state, model, options)
      type(fit_state_t), intent(in) :: state
      class(squares_t), intent(in) :: model
      type(options_t), intent(in) :: options
      logical :: doubtful(size(state%here%x))

      associate (factors => state%subproblem%factors)
         doubtful = .not. responsive(state) .and. model%lower < model%upper
         doubtful(factors%variables(factors%rank + 1:)) = .false.
         is_redundant = clear_rank(state, options) == factors%rank .and. factors%rank > 0 .and. .not. any(doubtful) .and. &
                        size(factors%variables) - factors%rank <= state%least_defect .and. .not. state%noise%deviation > 0
      end associate
   end function is_redundant

   !> How many pivots are so clear of the linear model's errors that these hide no gain that would count.
   pure integer function clear_rank(state, options)
      type(fit_state_t), intent(in) :: state
      type(options_t), intent(in) :: options

      associate (f => abs(state%here%f), error => size(state%pull)*state%error())
         clear_rank = state%subproblem%factors%rank_above(max(decisive, sqrt(f/max(options%ftol*f, error, tiny(f)))) &
                                                          *state%linear%errors)
      end associate
   end function clear_rank

   !> The columns of DIRECTIONS are the scaled moves that leave the linear model unchanged.
   pure subroutine find_null_space(state, directions)
      type(fit_state_t), intent(in) :: state
      real(dp), allocatable, intent(out) :: directions(:, :)
      integer :: k

      associate (factors => state%subproblem%factors, rank => state%subproblem%factors%rank)
         allocate (directions(size(state%here%x), size(factors%variables) - rank), source=0.0_dp)
         do k = rank + 1, size(factors%variables)
            associate (direction => directions(:, k - rank))
               direction(factors%variables(:rank)) = -factors%dependence(k, rank)*(factors%lengths(k)/factors%lengths(:rank))
               direction(factors%variables(k)) = 1
               direction = direction/state%gauge%scale/maxval(abs(direction)/state%gauge%scale)
            end associate
         end do
      end associate
   end subroutine find_null_space

   !> The variables that change the residuals measurably.
   pure function responsive(state)
      type(fit_state_t), intent(in) :: state
      logical :: responsive(size(state%here%x))

      responsive = state%linear%lengths*state%gauge%scale > measurable*state%here%length()
   end function responsive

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
