!> What the residuals and their linear model prove at no cost, at a point where the step is within the tolerances.
module millesime_fit_evidence
   use millesime_kinds, only: dp
   use millesime_fit_state, only: fit_state_t
   use millesime_loss, only: loss_custom
   use millesime_model, only: options_t
   use millesime_squares, only: squares_t
   implicit none (type, external)
   private
   public :: has_vanished, is_determined, is_redundant, find_null_space, responsive

   real(dp), parameter :: decisive = 10           !! the least ratio of a pivot to the columns' errors that proves anything
   real(dp), parameter :: measurable = 1.0e-6_dp  !! a variable that changes the residuals by a smaller share is on a plateau

contains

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
end module millesime_fit_evidence
