!> The rounds of a direct search. Each surveys the axes at the best point, then lets the method descend in
!> the variables that no bound holds. A method can collapse away from any minimum (McKinnon 1998), so the
!> search converges only when a fresh round gains nothing on the last.
module millesime_rounds
   use, intrinsic :: iso_fortran_env, only: int64
   use millesime_kinds, only: dp
   use millesime_masks, only: indices
   use millesime_creases, only: on_crease, caught_on_crease, follow_creases
   use millesime_model, only: model_t, options_t, solution_t
   use millesime_outskirts, only: check_walls, left_plateau
   use millesime_search, only: search_t, undefined
   implicit none (type, external)
   private
   public :: search_in_rounds

   type, extends(search_t), public :: round_t
      integer, allocatable :: moving(:)  !! the variables in which the method descends
      !> For each variable, a signed step within the bounds. The method leaves there the size of its last.
      real(dp), allocatable :: step(:)
      integer, allocatable, private :: held(:)
      real(dp), allocatable, private :: unit(:)
      real(dp), private :: xtol = 0, ftol = 0, f_start = 0
      logical, private :: creased = .false.
   contains
      procedure :: is_caught
      procedure :: is_level
      procedure :: is_settled
      procedure :: bound_lets_go
      procedure :: bound_takes_hold
   end type round_t

   abstract interface
      !> Descend from the best point. SETTLED is false if the method asks for a new round before its test is met.
      subroutine descent(search, model, settled)
         import :: round_t, model_t
         implicit none (type, external)
         type(round_t), intent(inout) :: search
         class(model_t), intent(inout) :: model
         logical, intent(out) :: settled
      end subroutine descent
   end interface

   real(dp), parameter :: eps = epsilon(1.0_dp)

contains

   !> CHECK takes the place of DESCEND in a round that follows a settled one. The first step is
   !> REACH times the scale, away from zero, but at most a quarter of the way between the bounds.
   subroutine search_in_rounds(descend, check, reach, model, start, options, solution)
      procedure(descent) :: descend, check
      real(dp), intent(in) :: reach
      class(model_t), intent(inout) :: model
      real(dp), intent(in) :: start(:)
      type(options_t), intent(in) :: options
      type(solution_t), intent(out) :: solution
      type(round_t) :: search
      real(dp), allocatable :: before(:)
      real(dp) :: f_before
      integer(int64) :: round
      logical :: settled, checking, followed

      call search%begin(model, start, options)
      search%xtol = max(options%xtol, 4*eps)
      search%ftol = options%ftol
      search%f_start = search%f_best
      search%unit = search%scale
      if (.not. allocated(options%scale)) search%unit = min(search%scale, 1.0_dp)
      search%step = merge(-1, 1, search%best < 0)*min(reach*search%scale, (search%upper - search%lower)/4)
      if (.not. allocated(options%scale)) call narrow_large_scales(search, model)
      checking = .false.
      do round = 1, options%maxiter
         if (search%over) exit
         before = search%best
         f_before = search%f_best
         call survey(search, model)
         settled = .true.
         if (size(search%moving) > 0 .and. .not. search%over) then
            if (checking) then
               call check(search, model, settled)
            else
               call descend(search, model, settled)
            end if
         end if
         if (checking .and. settled) search%creased = on_crease(search, model, magnitude(search), search%xtol)
         if (search%creased) then
            call follow_creases(search, model, magnitude(search), search%xtol, search%ftol, search%f_start, followed)
            settled = settled .or. followed
            search%creased = .false.
            ! Next to a minimum of zero, F on a kink never stops falling by a fair share of itself.
            if (checking .and. followed .and. is_still(search, before)) f_before = search%f_best
         end if
         if (checking .and. settled .and. gained_nothing(search, before, f_before)) then
            if (.not. finds_smaller_units(search, model)) exit
            before = search%best
         end if
         call search%count_iteration(model)
         ! After a check that has found a long way down, the method itself goes on.
         checking = settled .and. .not. (checking .and. any(abs(search%best - before) > search%scale/10))
         if (settled) search%step = 0
         search%step = max(abs(search%step), min(1000*search%xtol, 0.1_dp)*magnitude(search), &
                           abs(search%best - before)/100)
      end do
      call search%conclude(solution)
   end subroutine search_in_rounds

   !> A start at zero gives no hint of a variable's units. Its scale shrinks for as long as a step either
   !> way has no value, or multiplies F.
   subroutine narrow_large_scales(search, model)
      type(round_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      real(dp) :: f, high
      integer :: j, tries

      do j = 1, size(search%best)
         if (abs(search%best(j)) > 0 .or. .not. abs(search%f_best) > 0) cycle
         high = 1000*min(abs(search%f_best), undefined/2000)
         associate (step => search%step(j))
            do tries = 1, 30
               step = within_bounds(search%best(j), step, search%lower(j), search%upper(j))
               f = value_along(search, model, j, step)
               if (f > high .and. inwards(search, j) == 0) f = value_along(search, model, j, -step)
               if (f <= high .or. search%over) exit
               step = step/10
               search%scale(j) = search%scale(j)/10
            end do
         end associate
         search%unit(j) = min(search%unit(j), search%scale(j))
      end do
   end subroutine narrow_large_scales

   !> Whether a crease has caught the descent. If so, the method must return.
   logical function is_caught(self, model)
      class(round_t), intent(inout) :: self
      class(model_t), intent(inout) :: model

      is_caught = caught_on_crease(self, model, magnitude(self))
      self%creased = is_caught
   end function is_caught

   !> What XTOL is relative to.
   pure function magnitude(search)
      type(round_t), intent(in) :: search
      real(dp) :: magnitude(size(search%best))

      magnitude = max(abs(search%best), search%unit)
   end function magnitude

   !> Whether F is above the best value by no more than rounding.
   pure logical function is_level(self, f)
      class(round_t), intent(in) :: self
      real(dp), intent(in) :: f

      is_level = f <= self%f_best + 2*eps*abs(self%f_best)
   end function is_level

   !> Whether F is within FTOL of the best value. That is relative to the value or, if it is less, to the
   !> fall from the start, so that an offset loosens nothing. NEAR_ZERO adds a floor for a minimum of zero.
   pure logical function is_close(search, f, near_zero)
      class(round_t), intent(in) :: search
      real(dp), intent(in) :: f
      logical, intent(in) :: near_zero
      real(dp) :: fall, reference

      fall = search%f_start - search%f_best
      reference = min(abs(search%f_best), fall)
      if (near_zero) reference = max(reference, search%ftol*fall)
      is_close = search%is_level(f) .or. f <= search%f_best + search%ftol*reference
   end function is_close

   !> The stopping test, for trial points within WIDTH of the best in the moving variables, and no higher than F.
   pure logical function is_settled(self, width, f)
      class(round_t), intent(in) :: self
      real(dp), intent(in) :: width(:), f
      integer :: i
      logical :: exhausted

      is_settled = .false.
      exhausted = .true.
      do i = 1, size(width)
         associate (x => abs(self%best(self%moving(i))), unit => self%unit(self%moving(i)))
            if (width(i) > self%xtol*max(x, unit)) return
            if (width(i) > 4*eps*max(x, 1.0e-8_dp*unit)) exhausted = .false.
         end associate
      end do
      is_settled = exhausted .or. is_close(self, f, near_zero=.true.)
   end function is_settled

   pure logical function gained_nothing(search, before, f_before)
      type(round_t), intent(in) :: search
      real(dp), intent(in) :: before(:), f_before

      gained_nothing = is_close(search, f_before, is_still(search, before))
   end function gained_nothing

   pure logical function is_still(search, before)
      type(round_t), intent(in) :: search
      real(dp), intent(in) :: before(:)

      is_still = all(abs(search%best - before) <= 10*search%xtol*magnitude(search))
   end function is_still

   !> F at the best point, with variable J moved by STEP or as far as its bound.
   real(dp) function value_along(search, model, j, step) result(f)
      class(round_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      integer, intent(in) :: j
      real(dp), intent(in) :: step

      f = search%value_with(model, j, search%best(j) + step)
   end function value_along

   !> The sign of a move that leaves the bound on which variable J lies, or zero if it is on none.
   pure integer function inwards(search, j)
      class(round_t), intent(in) :: search
      integer, intent(in) :: j

      inwards = merge(1, 0, search%best(j) <= search%lower(j)) - merge(1, 0, search%best(j) >= search%upper(j))
   end function inwards

   !> Whether a short move off its bound gains in variable J. The move grows until F responds by more than noise.
   logical function gains_inside(search, model, j)
      class(round_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      integer, intent(in) :: j
      real(dp) :: f, f_before, step
      integer :: tries

      f_before = search%f_best
      step = max(1.0e-8_dp*abs(search%best(j)), 1.0e-10_dp*search%unit(j))*inwards(search, j)
      do tries = 1, 6
         f = value_along(search, model, j, step)
         if (abs(f - f_before) > 1000*eps*abs(f_before)) exit
         step = 100*step
      end do
      gains_inside = inwards(search, j) == 0
   end function gains_inside

   !> Whether a variable that was held on a bound now gains by leaving it. If so, the method must return.
   logical function bound_lets_go(self, model)
      class(round_t), intent(inout) :: self
      class(model_t), intent(inout) :: model
      integer :: i

      bound_lets_go = .false.
      do i = 1, size(self%held)
         bound_lets_go = gains_inside(self, model, self%held(i))
         if (bound_lets_go) return
      end do
   end function bound_lets_go

   !> Whether a variable within WIDTH of a bound gains by going onto it. If so, the method must return.
   logical function bound_takes_hold(self, model, width)
      class(round_t), intent(inout) :: self
      class(model_t), intent(inout) :: model
      real(dp), intent(in) :: width(:)
      real(dp) :: bound, f_before
      integer :: j

      bound_takes_hold = .false.
      do j = 1, size(width)
         bound = merge(self%lower(j), self%upper(j), self%best(j) - self%lower(j) < self%upper(j) - self%best(j))
         if (abs(self%best(j) - bound) >= width(j)) cycle
         f_before = self%f_best
         if (self%value_with(model, j, bound) < f_before) bound_takes_hold = .true.
      end do
   end function bound_takes_hold

   !> Find a step for each variable, and the variables that their bounds hold.
   subroutine survey(search, model)
      type(round_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      logical :: held(size(search%best))
      integer :: j

      do j = 1, size(held)
         call find_step(search, model, j)
         held(j) = inwards(search, j) /= 0
         if (held(j)) held(j) = .not. gains_inside(search, model, j)
      end do
      search%held = indices(held)
      search%moving = indices(.not. held)
      search%step = within_bounds(search%best, search%step, search%lower, search%upper)
   end subroutine survey

   !> STEP, or its opposite if only that fits, or else the way to the farther bound.
   elemental real(dp) function within_bounds(x, step, lower, upper)
      real(dp), intent(in) :: x, step, lower, upper

      if (x + step >= lower .and. x + step <= upper) then
         within_bounds = step
      else if (upper - x >= x - lower) then
         within_bounds = min(abs(step), upper - x)
      else
         within_bounds = max(-abs(step), lower - x)
      end if
   end function within_bounds

   !> Point the step of variable J downhill, and lengthen it while F ignores it or barely falls.
   subroutine find_step(search, model, j)
      type(round_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      integer, intent(in) :: j
      real(dp) :: f, f_before, longest
      integer :: tries

      longest = min(max(abs(search%best(j)), search%scale(j), 1.0_dp), search%upper(j) - search%lower(j))
      associate (step => search%step(j))
         do tries = 1, 40
            f_before = search%f_best
            step = within_bounds(search%best(j), step, search%lower(j), search%upper(j))
            f = value_along(search, model, j, step)
            if (.not. f < f_before) then
               step = -step
               f = max(f, value_along(search, model, j, step))
            end if
            if (search%f_best < f_before) exit
            if (tries == 1 .and. .not. search%is_level(f) .or. abs(step) >= longest) return
            ! On a staircase, a step that has only just found an edge is far too short to feel the slope.
            step = sign(min(merge(10, 100, search%is_level(f))*abs(step), longest), step)
            if (.not. search%is_level(f)) return
         end do
         do tries = 1, 100
            if (f_before - search%f_best > 1.0e-3_dp*abs(f_before)) exit
            f_before = search%f_best
            if (.not. value_along(search, model, j, 3*step) < f_before) exit
            step = 3*step
         end do
      end associate
   end subroutine find_step

   !> Whether the point at which the rounds have come to rest shows the units to be too large, so that they go on.
   logical function finds_smaller_units(search, model) result(smaller)
      type(round_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      logical :: too_large(size(search%best)), near

      smaller = left_plateau(search, model)
      search%unit = min(search%unit, search%scale)
      if (smaller) return
      call check_walls(search, model, 10*min(search%xtol, 1.0e-6_dp)*magnitude(search), near)
      too_large = near .and. abs(search%best) > 0 .and. abs(search%best) < search%unit/1000
      where (too_large) search%unit = abs(search%best)
      smaller = any(too_large)
   end function finds_smaller_units
end module millesime_rounds
