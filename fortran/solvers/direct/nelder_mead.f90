!> The simplex method of Nelder and Mead (1965), with the coefficients of Gao and Han (2012). Between
!> its moves it tries the minimum of a quadratic fitted to the simplex, as often as that proves worth while.
module millesime_nelder_mead
   use, intrinsic :: iso_fortran_env, only: int64
   use millesime_kinds, only: dp
   use millesime_model, only: model_t, options_t, solution_t
   use millesime_quadric, only: leap
   use millesime_rounds, only: round_t, search_in_rounds
   implicit none (type, external)
   private
   public :: nelder_mead

   type :: simplex_t
      real(dp), allocatable :: x(:, :)  !! a vertex in each column, with every variable of the search
      real(dp), allocatable :: f(:)
      integer, allocatable :: order(:)  !! the columns, best first
      real(dp), allocatable :: centre(:), trial(:), other(:)  !! CENTRE is that of all but the worst
      real(dp) :: expansion, contraction, shrinkage
      !> The count of evaluations and the best value after the last leap, and the wait for the next, in
      !> multiples of its cost.
      integer(int64) :: nfev_at_leap
      real(dp) :: f_at_leap, wait
   end type simplex_t

   real(dp), parameter :: shortest_wait = 0.5_dp, first_wait = 2, longest_wait = 8
   real(dp), parameter :: worthwhile = 0.25_dp  !! the gain of a leap for each evaluation, relative to that of the moves
   !> The first step, relative to the scales. A simplex shrinks more cheaply than it grows, but 1 would try zero, where
   !> many models fail.
   real(dp), parameter :: reach = 0.9_dp
   integer, parameter :: most_idle_sweeps = 10
   integer(int64), parameter :: sweeps_per_look = 4  !! at the bounds
   real(dp), parameter :: roundness = 0.1_dp    !! the next simplex is in no variable thinner than this share of the widest

contains

   subroutine nelder_mead(model, start, options, solution)
      class(model_t), intent(inout) :: model
      real(dp), intent(in) :: start(:)
      type(options_t), intent(in) :: options
      type(solution_t), intent(out) :: solution

      call search_in_rounds(simplex_descent, reach, model, start, options, solution)
   end subroutine nelder_mead

   subroutine simplex_descent(search, model, settled)
      type(round_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      logical, intent(out) :: settled
      type(simplex_t) :: simplex
      real(dp) :: width(size(search%best))
      integer(int64) :: sweep, nfev
      integer :: n, i, idle, stat

      settled = .false.
      n = size(search%moving)
      allocate (simplex%x(size(search%best), n + 1), stat=stat)
      if (model%lacks_memory(stat)) call search%give_up(model%end_status())
      if (search%over) return
      call build(simplex, search, model)
      idle = 0
      do sweep = 1, huge(sweep) - 1
         nfev = model%nfev
         do i = 1, n + 1
            call move(simplex, search, model)
            call search%count_iteration(model)
            if (search%over) return
         end do
         call find_centre(simplex)
         width = 0
         do i = 2, n + 1
            width = max(width, abs(simplex%x(:, simplex%order(i)) - simplex%x(:, simplex%order(1))))
         end do
         associate (worst => simplex%f(simplex%order(n + 1)))
            settled = search%is_level(worst) .or. search%is_settled(width(search%moving), worst)
         end associate
         if (settled) return
         if (lies_on_bound(search, width)) exit
         ! Rounding can keep a simplex from shrinking: it then meets only points that it has met before.
         idle = merge(idle + 1, 0, model%nfev == nfev)
         settled = idle >= most_idle_sweeps
         if (settled) return
         if (modulo(sweep, sweeps_per_look) == 0) then
            if (search%bound_lets_go(model)) exit
            if (search%bound_takes_hold(model, width)) exit
         end if
         if (search%is_caught(model)) exit
         call leap_if_due(simplex, search, model)
      end do
      search%step = max(width, roundness*search%scale*maxval(width/search%scale))
   end subroutine simplex_descent

   !> The wait doubles after a leap that gains much less for each evaluation than the moves before it.
   subroutine leap_if_due(simplex, search, model)
      type(simplex_t), intent(inout) :: simplex
      type(round_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      real(dp) :: cost, spent, f_before
      logical :: moved

      cost = size(simplex%f)*(size(simplex%f) + 1.0_dp)/2
      spent = real(model%nfev - simplex%nfev_at_leap, dp)
      if (spent < simplex%wait*cost) return
      f_before = search%f_best
      call leap(search, model, simplex%x, simplex%f, simplex%order, moved)
      if (moved) call evaluate_all(simplex, search, model)
      if ((f_before - search%f_best)/cost > worthwhile*(simplex%f_at_leap - f_before)/spent) then
         simplex%wait = shortest_wait
      else
         simplex%wait = min(2*simplex%wait, longest_wait)
      end if
      simplex%nfev_at_leap = model%nfev
      simplex%f_at_leap = search%f_best
   end subroutine leap_if_due

   !> Whether the simplex has gone flat against a bound.
   pure logical function lies_on_bound(search, width)
      type(round_t), intent(in) :: search
      real(dp), intent(in) :: width(:)

      associate (j => search%moving)
         lies_on_bound = any((search%best(j) <= search%lower(j) .or. search%best(j) >= search%upper(j)) &
                             .and. width(j) <= 0)
      end associate
   end function lies_on_bound

   subroutine build(simplex, search, model)
      type(simplex_t), intent(inout) :: simplex
      type(round_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      integer :: n, i

      n = size(search%moving)
      simplex%expansion = 1 + 2.0_dp/max(n, 2)
      simplex%contraction = 0.75_dp - 0.5_dp/max(n, 2)
      simplex%shrinkage = 1 - 1.0_dp/max(n, 2)
      simplex%order = [(i, i=1, n + 1)]
      allocate (simplex%f(n + 1))
      allocate (simplex%centre, simplex%trial, simplex%other, source=search%best)
      do i = 1, n + 1
         simplex%x(:, i) = search%best
      end do
      do i = 1, n
         associate (j => search%moving(i))
            simplex%x(j, i + 1) = simplex%x(j, i + 1) + search%step(j)
         end associate
      end do
      call evaluate_all(simplex, search, model)
      simplex%nfev_at_leap = model%nfev
      simplex%f_at_leap = search%f_best
      simplex%wait = first_wait
   end subroutine build

   subroutine evaluate_all(simplex, search, model)
      type(simplex_t), intent(inout) :: simplex
      type(round_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      integer :: i

      do i = 1, size(simplex%f)
         simplex%f(simplex%order(i)) = search%value_at(model, simplex%x(:, simplex%order(i)))
         call rank_vertex(simplex, i)
      end do
      call find_centre(simplex)
   end subroutine evaluate_all

   !> Move the vertex in place LAST of the order ahead of those that are worse.
   pure subroutine rank_vertex(simplex, last)
      type(simplex_t), intent(inout) :: simplex
      integer, intent(in) :: last
      integer :: i, vertex

      vertex = simplex%order(last)
      do i = last, 2, -1
         if (simplex%f(simplex%order(i - 1)) <= simplex%f(vertex)) exit
         simplex%order(i) = simplex%order(i - 1)
      end do
      simplex%order(i) = vertex
   end subroutine rank_vertex

   !> Summed as offsets from the best vertex, so that a coordinate which all share stays exact.
   pure subroutine find_centre(simplex)
      type(simplex_t), intent(inout) :: simplex
      integer :: i, n

      n = size(simplex%f) - 1
      simplex%centre(:) = 0
      do i = 2, n
         simplex%centre(:) = simplex%centre + (simplex%x(:, simplex%order(i)) - simplex%x(:, simplex%order(1)))
      end do
      simplex%centre(:) = simplex%x(:, simplex%order(1)) + simplex%centre/n
   end subroutine find_centre

   !> One iteration, with the rules for ties of Lagarias, Reeds, Wright and Wright (1998).
   subroutine move(simplex, search, model)
      type(simplex_t), intent(inout) :: simplex
      type(round_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      real(dp) :: reflected, f
      integer :: n, best, worst

      n = size(simplex%f) - 1
      best = simplex%order(1)
      worst = simplex%order(n + 1)
      simplex%trial(:) = simplex%centre + (simplex%centre - simplex%x(:, worst))
      reflected = search%value_at(model, simplex%trial)
      if (reflected < simplex%f(best)) then
         call try(simplex%expansion)
         if (f < reflected) then
            call accept(simplex%other, f)
         else
            call accept(simplex%trial, reflected)
         end if
      else if (reflected < simplex%f(simplex%order(n))) then
         call accept(simplex%trial, reflected)
      else
         call try(merge(simplex%contraction, -simplex%contraction, reflected < simplex%f(worst)))
         if (f <= reflected .and. f < simplex%f(worst)) then
            call accept(simplex%other, f)
         else
            call shrink()
         end if
      end if

   contains

      subroutine try(coefficient)
         real(dp), intent(in) :: coefficient

         simplex%other(:) = simplex%centre + coefficient*(simplex%centre - simplex%x(:, worst))
         f = search%value_at(model, simplex%other)
      end subroutine try

      subroutine accept(x, value)
         real(dp), contiguous, intent(in) :: x(:)
         real(dp), intent(in) :: value

         simplex%x(:, worst) = x
         simplex%f(worst) = value
         call rank_vertex(simplex, n + 1)
         simplex%centre(:) = simplex%centre + (x - simplex%x(:, simplex%order(n + 1)))/n
      end subroutine accept

      subroutine shrink()
         integer :: i

         simplex%trial(:) = simplex%x(:, best)
         do i = 1, n + 1
            simplex%x(:, i) = simplex%trial + simplex%shrinkage*(simplex%x(:, i) - simplex%trial)
         end do
         call evaluate_all(simplex, search, model)
      end subroutine shrink
   end subroutine move
end module millesime_nelder_mead
