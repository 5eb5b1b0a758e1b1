!> The rounds of a direct search. Each surveys the axes at the best point, then lets the method descend in the
!> variables that no bound holds. A method can collapse away from any minimum (McKinnon 1998), so where it settles it
!> only proposes to stop.
module millesime_rounds
   use millesime_kinds, only: dp
   use millesime_masks, only: indices
   use millesime_model, only: model_t, options_t, solution_t
   use millesime_nonsmooth, only: is_caught_on_kink, r_algorithm
   use millesime_proposal, only: propose_stop
   use millesime_sampling, only: inwards
   use millesime_search, only: search_t
   implicit none (type, external)
   private
   public :: search_in_rounds

   type, extends(search_t), public :: round_t
      integer, allocatable :: moving(:)  !! the variables in which the method descends
      !> For each variable, a signed step within the bounds. The method leaves there the size of its last.
      real(dp), allocatable :: step(:)
      integer, allocatable, private :: held(:)
      real(dp), private :: xtol = 0, ftol = 0
      logical, private :: on_kink = .false.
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
   real(dp), parameter :: widest_step = 0.25_dp  !! the first, as a share of the way between the bounds
   !> A round's steps are at least so many times XTOL, up to that share of the scales, and this share of the last move.
   real(dp), parameter :: restart_xtols = 1000, widest_restart = 0.1_dp, restart_share = 1.0e-2_dp
   real(dp), parameter :: near_zero = 1.0e-8_dp  !! a variable below this share of its scale is resolved no further
   !> A move off a bound starts from this share of the scale, and grows by that factor until F changes by so many roundings.
   real(dp), parameter :: first_lift = 1.0e-9_dp, lift_growth = 100, response = 1000
   integer, parameter :: most_lifts = 5
   !> A step that gains less than this share of F is lengthened by that factor, for as long as it gains.
   real(dp), parameter :: meagre = 1.0e-3_dp, expansion = 3
   integer, parameter :: most_expansions = 100

contains

   !> The first step is REACH times the scale, away from zero.
   subroutine search_in_rounds(descend, reach, model, start, options, solution)
      procedure(descent) :: descend
      real(dp), intent(in) :: reach
      class(model_t), intent(inout) :: model
      real(dp), intent(in) :: start(:)
      type(options_t), intent(in) :: options
      type(solution_t), intent(out) :: solution
      type(round_t) :: search
      real(dp), allocatable :: before(:)
      logical :: settled

      call search%begin(model, start, options)
      search%xtol = max(options%xtol, 4*eps)
      search%ftol = options%ftol
      search%step = merge(-1, 1, search%best < 0)*min(reach*search%scale, widest_step*(search%upper - search%lower))
      do while (.not. search%over)
         before = search%best
         call survey(search, model)
         settled = .true.
         if (size(search%moving) > 0 .and. .not. search%over) call descend(search, model, settled)
         if (search%on_kink) then
            call r_algorithm(search, model, search%magnitude(search%best), search%xtol, search%ftol, search%gauge%f_start, settled)
            search%on_kink = .false.
         end if
         if (settled) then
            call propose_stop(search, model, options, solution, search%step)
         else
            call search%count_iteration(model)
            search%step = max(abs(search%step), restart_share*abs(search%best - before), &
                              min(restart_xtols*search%xtol, widest_restart)*search%magnitude(search%best))
         end if
      end do
      call search%conclude(solution)
   end subroutine search_in_rounds

   !> Whether a kink has caught the descent. If so, the method must return.
   logical function is_caught(self, model)
      class(round_t), intent(inout) :: self
      class(model_t), intent(inout) :: model

      is_caught = is_caught_on_kink(self, model)
      self%on_kink = is_caught
   end function is_caught

   !> Whether F is above the best value by no more than its error.
   pure logical function is_level(self, f)
      class(round_t), intent(in) :: self
      real(dp), intent(in) :: f

      is_level = f <= self%f_best + max(2*eps*abs(self%f_best), self%noise)
   end function is_level

   !> The stopping test, for trial points within WIDTH of the best in the moving variables, and no higher than F.
   !> FTOL is relative to the best value or, if that is less, to the fall from the start, so that an offset loosens
   !> nothing. Its square, on the fall, is the floor for a minimum of zero.
   pure logical function is_settled(self, width, f)
      class(round_t), intent(in) :: self
      real(dp), intent(in) :: width(:), f
      integer :: i
      logical :: exhausted

      is_settled = .false.
      exhausted = .true.
      do i = 1, size(width)
         associate (x => self%best(self%moving(i)))
            associate (scale => self%gauge%scale_at(self%free(self%moving(i)), x))
               if (width(i) > max(self%xtol*scale, 4*eps*abs(x))) return
               if (width(i) > 4*eps*max(abs(x), near_zero*scale)) exhausted = .false.
            end associate
         end associate
      end do
      associate (fall => self%gauge%f_start - self%f_best)
         is_settled = exhausted .or. self%is_level(f) .or. &
                      f <= self%f_best + self%ftol*max(min(abs(self%f_best), fall), self%ftol*fall)
      end associate
   end function is_settled

   !> F at the best point, with variable J moved by STEP or as far as its bound.
   real(dp) function value_along(search, model, j, step) result(f)
      class(round_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      integer, intent(in) :: j
      real(dp), intent(in) :: step

      f = search%value_with(model, j, search%best(j) + step)
   end function value_along

   !> The sign of a move that leaves the bound on which variable J lies, or zero if it is on none.
   pure integer function way_off(search, j)
      class(round_t), intent(in) :: search
      integer, intent(in) :: j

      way_off = merge(1, 0, search%best(j) <= search%lower(j)) - merge(1, 0, search%best(j) >= search%upper(j))
   end function way_off

   !> Whether a short move off its bound gains in variable J. The move grows until F responds by more than noise.
   logical function gains_inside(search, model, j)
      class(round_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      integer, intent(in) :: j
      real(dp) :: f, f_before, step
      integer :: tries

      f_before = search%f_best
      step = max(first_lift, search%gauge%resolution())*search%gauge%scale_at(search%free(j), search%best(j))*way_off(search, j)
      do tries = 1, most_lifts
         f = value_along(search, model, j, step)
         if (abs(f - f_before) > max(response*eps*abs(f_before), 2*search%noise)) exit
         step = lift_growth*step
      end do
      gains_inside = way_off(search, j) == 0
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
         held(j) = way_off(search, j) /= 0
         if (held(j)) held(j) = .not. gains_inside(search, model, j)
      end do
      search%held = indices(held)
      search%moving = indices(.not. held)
      search%step = inwards(search%best, search%step, search%lower, search%upper)
   end subroutine survey

   !> Point the step of variable J downhill, and lengthen it while F barely falls.
   subroutine find_step(search, model, j)
      type(round_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      integer, intent(in) :: j
      real(dp) :: f_before
      integer :: tries

      f_before = search%f_best
      associate (step => search%step(j))
         step = inwards(search%best(j), step, search%lower(j), search%upper(j))
         if (.not. value_along(search, model, j, step) < f_before) then
            step = -step
            if (.not. value_along(search, model, j, step) < f_before) return
         end if
         do tries = 1, most_expansions
            if (f_before - search%f_best > meagre*abs(f_before)) exit
            f_before = search%f_best
            if (.not. value_along(search, model, j, expansion*step) < f_before) exit
            step = expansion*step
         end do
      end associate
   end subroutine find_step
end module millesime_rounds
