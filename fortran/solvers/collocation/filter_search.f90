!> The line search of the interior-point method: a filter on the violation and the barrier function, with a second-order
!> correction (Wächter and Biegler 2006).
module millesime_filter_search
   use millesime_kinds, only: dp
   use millesime_barrier, only: barrier_t, residuals_t, step_t, to_boundary
   use millesime_transcription, only: iterate_t
   implicit none (type, external)
   private

   type, public :: filter_t
      real(dp) :: longest = 1, taken = 1  !! the shares of the last step that the limits allowed, and that was taken
      real(dp) :: noise = 0               !! in the violation and in the barrier function
      real(dp), allocatable, private :: violations(:), merits(:)
   contains
      procedure :: clear
      procedure :: stepped
   end type filter_t

   real(dp), parameter, public :: farthest = 0.5_dp  !! move of any variable, in its scale
   real(dp), parameter, public :: margin = 0.01_dp   !! the most of its distance from a bound that a variable must keep
   !> Those of Wächter and Biegler: the envelope, Armijo's share, and when and how the barrier function alone decides.
   real(dp), parameter :: envelope = 1.0e-5_dp, armijo = 1.0e-4_dp, nearly_feasible = 1.0e-4_dp
   real(dp), parameter :: merit_power = 2.3_dp, violation_power = 1.1_dp
   real(dp), parameter :: most_growth = 10  !! of a violation above 1
   integer, parameter :: most_halvings = 14

contains

   pure subroutine clear(self)
      class(filter_t), intent(inout) :: self

      self%violations = [real(dp) ::]
      self%merits = [real(dp) ::]
   end subroutine clear

   !> Move HERE along STEP, if any share of it is acceptable.
   logical function stepped(self, problem, here, step)
      class(filter_t), intent(inout) :: self
      type(barrier_t), intent(inout) :: problem
      type(iterate_t), intent(inout) :: here
      type(step_t), intent(in) :: step
      type(iterate_t) :: trial
      type(step_t) :: corrected
      type(residuals_t) :: before, after
      real(dp) :: violation, merit, slope
      integer :: halving

      violation = problem%violation(here)
      merit = problem%merit(here)
      slope = problem%merit_slope(here, step)
      trial = here
      self%longest = room(problem, here, step)
      self%taken = self%longest
      do halving = 0, most_halvings
         stepped = is_acceptable(step, self%taken)
         if (halving == 0 .and. .not. stepped .and. problem%violation(trial) < huge(merit)) then
            before = problem%residuals(here)
            after = problem%residuals(trial)
            call problem%find_step(here, residuals_t(self%taken*before%defects + after%defects, &
                                                     self%taken*before%path + after%path, &
                                                     self%taken*before%totals + after%totals), corrected)
            if (maxval(abs(corrected%z)) < huge(merit)) stepped = is_acceptable(corrected, room(problem, here, corrected))
         end if
         if (stepped .or. problem%process%halted()) exit
         self%taken = self%taken/2
      end do
      if (.not. stepped) return
      here = trial
      if (slope < 0 .and. violation < nearly_feasible) return
      self%violations = [self%violations, (1 - envelope)*violation]
      self%merits = [self%merits, merit - envelope*violation]

   contains

      logical function is_acceptable(way, share)
         type(step_t), intent(in) :: way
         real(dp), intent(in) :: share
         real(dp) :: new_violation, new_merit

         trial%x(:, :) = here%x + share*way%z(:problem%n, :)
         trial%y(:) = here%y + share*way%y
         call problem%evaluate(trial)
         trial%slack(:, :) = max(here%slack + share*way%slack, trial%values(problem%paths + 1:, :))
         new_violation = problem%violation(trial) - self%noise
         new_merit = problem%merit(trial) - self%noise*max(1.0_dp, abs(merit))
         is_acceptable = abs(new_merit) < huge(merit) .and. new_violation <= max(most_growth*violation, 1.0_dp)
         if (.not. is_acceptable) return
         if (slope < 0 .and. violation < nearly_feasible .and. self%taken*abs(slope)**merit_power > violation**violation_power) then
            is_acceptable = new_merit <= merit + armijo*self%taken*slope
         else
            is_acceptable = new_violation <= (1 - envelope)*violation .or. new_merit <= merit - envelope*violation
         end if
         is_acceptable = is_acceptable .and. all(new_violation < self%violations .or. new_merit < self%merits)
      end function is_acceptable
   end function stepped

   !> The longest share of STEP that stays inside the bounds, and near enough for the derivatives to hold.
   pure real(dp) function room(problem, here, step)
      type(barrier_t), intent(in) :: problem
      type(iterate_t), intent(in) :: here
      type(step_t), intent(in) :: step

      associate (keep => min(margin, problem%mu), moves => reshape([step%y, -step%y], [size(step%y), 2]))
         room = min(to_boundary(here%slack, step%slack, keep), farthest/max(farthest, maxval(abs(step%z))), &
                    to_boundary(problem%gaps(here%y), merge(moves, 0.0_dp, problem%bound_weight > 0), keep))
      end associate
   end function room
end module millesime_filter_search
