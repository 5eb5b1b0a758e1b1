!> Share a total among convex sectors. This is DIRECTE's pair of nested searches (Baissac 1965, XI), where
!> each slope tried narrows the bracket of every sector, and ties share what is left.
module millesime_share
   use millesime_kinds, only: dp
   use millesime_bracket, only: bracket, bracket_t, most_steps
   use millesime_sectors, only: box_t, sectors_t, blur, far, weighted_sum
   use millesime_status, only: status_converged, status_halted, status_infeasible, status_not_finite, status_unbounded
   implicit none (type, external)
   private
   public :: share, smooth, walled_in

   integer, parameter, public :: most_walls = 12

   type, public :: sharing_t
      integer :: status = status_halted
      integer :: nit = 0               !! slopes tried
      real(dp) :: lambda = 0           !! the common slope
      real(dp) :: reach = 0            !! of the walls that stood for infinite bounds
      real(dp) :: least = 0, most = 0  !! the range of totals
      logical :: slack = .false.       !! whether less than the total is best
   end type sharing_t

contains

   !> X minimises the sum of the costs, between its bounds, and sums to TOTAL or, if AT_MOST, to no more.
   recursive subroutine smooth(sectors, lower, upper, total, at_most, x, outcome)
      class(sectors_t), intent(inout) :: sectors
      real(dp), intent(in) :: lower(:), upper(:), total
      logical, intent(in) :: at_most
      real(dp), contiguous, intent(out) :: x(:)
      type(sharing_t), intent(out) :: outcome
      real(dp), allocatable :: w(:)
      real(dp) :: rounding
      integer :: stat

      x = 0
      allocate (w(size(x)), source=1.0_dp, stat=stat)
      if (sectors%lacks_memory(stat)) return
      outcome%least = weighted_sum(w, lower, 0.0_dp)
      outcome%most = weighted_sum(w, upper, 0.0_dp)
      rounding = (4 + size(x)/4.0_dp)*epsilon(total)  ! of the bounds, added up one by one
      if (total < outcome%least - sum(rounding*abs(lower)) &
         .or. (total > outcome%most + sum(rounding*abs(upper)) .and. .not. at_most)) then
         outcome%status = status_infeasible
      else
         call share(sectors, w, lower, upper, total, at_most, [real(dp) ::], x, outcome)
      end if
   end subroutine smooth

   !> The same with weights W on the costs and the amounts. A total out of range gives the nearer bounds.
   !> GUESSES are slopes to try first. Walls move outwards for as long as one holds a sector back.
   recursive subroutine share(sectors, w, lower, upper, total, at_most, guesses, x, outcome)
      class(sectors_t), intent(inout) :: sectors
      real(dp), intent(in) :: w(:), lower(:), upper(:), total, guesses(:)
      logical, intent(in) :: at_most
      real(dp), contiguous, intent(out) :: x(:)
      type(sharing_t), intent(inout) :: outcome
      type(box_t) :: box
      real(dp), allocatable :: reach(:), at_walls(:, :)
      real(dp) :: missing
      integer :: attempt, held, stat

      outcome%status = status_halted
      x = min(max(0.0_dp, lower), upper)
      allocate (reach(size(x)), stat=stat)
      if (stat == 0) allocate (at_walls(size(x), 2), stat=stat)
      if (sectors%lacks_memory(stat)) return
      ! The first walls leave room for twice what is missing from the total.
      missing = -weighted_sum(w, x, total)
      associate (unlimited => merge(upper, -lower, missing > 0) > far)
         outcome%reach = 2*abs(missing)
         if (any(unlimited)) outcome%reach = outcome%reach*(count(unlimited)/sum(w, unlimited))
      end associate
      if (outcome%reach <= 0) outcome%reach = 1
      do attempt = 1, most_walls
         outcome%reach = min(outcome%reach, far)
         reach = outcome%reach
         call sectors%enclose(lower, upper, reach, box)
         if (sectors%failed()) return
         at_walls = box%g
         call balance(sectors, w, box, total, at_most, guesses, x, outcome)
         if (sectors%failed()) return
         held = findloc(walled_in(lower, upper, at_walls(:, 1), at_walls(:, 2), outcome%lambda), .true., dim=1)
         outcome%status = merge(status_converged, status_unbounded, held == 0)
         if (held == 0) return
         sectors%sector = held
         if (outcome%reach >= far) return
         outcome%reach = scale(outcome%reach, 2**attempt)
      end do
   end subroutine share

   !> Whether a sector would pass a wall to reach the slope LAMBDA.
   elemental logical function walled_in(lower, upper, at_low, at_high, lambda)
      real(dp), intent(in) :: lower, upper, at_low, at_high, lambda

      walled_in = (lower < -far .and. at_low > lambda + blur(lambda)) .or. (upper > far .and. at_high < lambda - blur(lambda))
   end function walled_in

   !> Solve the problem within BOX, which shrinks around the answer.
   recursive subroutine balance(sectors, w, box, total, at_most, guesses, x, outcome)
      class(sectors_t), intent(inout) :: sectors
      real(dp), intent(in) :: w(:), total, guesses(:)
      type(box_t), intent(inout) :: box
      logical, intent(in) :: at_most
      real(dp), contiguous, intent(out) :: x(:)
      type(sharing_t), intent(inout) :: outcome
      type(bracket_t), allocatable :: search(:)
      type(bracket_t) :: outer
      real(dp), allocatable :: first(:)
      real(dp) :: excess, misses(2), slopes(2), even(2)
      integer :: step, side

      x = box%x(:, 1)
      outcome%lambda = 0
      outcome%slack = .false.
      if (.not. any(box%x(:, 1) < box%x(:, 2))) return
      slopes = [minval(box%g(:, 1), box%x(:, 1) < box%x(:, 2)), maxval(box%g(:, 2), box%x(:, 1) < box%x(:, 2))]
      misses = [weighted_sum(w, box%x(:, 1), total), weighted_sum(w, box%x(:, 2), total)]
      call probe(sectors, w, box, total, x, even)
      if (sectors%failed()) return
      if (at_most) then
         call sectors%respond(box, 0.0_dp, x, search)
         if (sectors%failed()) return
         outcome%slack = weighted_sum(w, x, total) <= 0
         if (outcome%slack) return
      end if
      do side = 1, 2
         if (merge(-1, 1, side == 1)*misses(side) > rounding(w, box%x(:, side))) cycle
         x = box%x(:, side)
         outcome%lambda = slopes(side)
         if (at_most) outcome%lambda = min(outcome%lambda, 0.0_dp)
         return
      end do
      outer = bracket(max(slopes(1) - blur(slopes(1)), -huge(total)), min(slopes(2) + blur(slopes(2)), huge(total)), &
         misses(1), misses(2))
      first = [guesses, even(1), even(2)]
      do step = 1, size(first) + most_steps
         if (outer%closed()) exit
         if (step <= size(first)) then
            if (.not. (first(step) > outer%x(1) .and. first(step) < outer%x(2))) cycle
            outcome%lambda = first(step)
         else
            if (step == size(first) + 1) outer = bracket(outer%x(1), outer%x(2), outer%y(1), outer%y(2))
            outcome%lambda = outer%trial(0.0_dp)
         end if
         outcome%nit = outcome%nit + 1
         call sectors%respond(box, outcome%lambda, x, search)
         if (sectors%failed()) return
         excess = weighted_sum(w, x, total)
         if (abs(excess) <= rounding(w, x)) return
         call outer%narrow(outcome%lambda, excess, 0.0_dp)
         box%x(:, outer%newest) = search%x(outer%newest)
         box%g(:, outer%newest) = search%y(outer%newest)
         box%inner_x(:, outer%newest) = search%x(3 - outer%newest)
         box%inner_g(:, outer%newest) = search%y(3 - outer%newest)
      end do
      outcome%lambda = outer%x(minloc(abs(outer%x(:2)), dim=1))
      if (abs(outcome%lambda) < tiny(total)) outcome%lambda = 0
      if (abs(outcome%lambda) > huge(total)/2) then
         side = maxloc(box%x(:, 2) - box%x(:, 1), dim=1)
         call sectors%blame(status_not_finite, side, [x(side), outcome%lambda])
      end if
      call interpolate(w, box, total, x)
   end subroutine balance

   !> At any point that has the right total, the least and greatest slopes bracket the common one.
   !> Every sector is also checked there, though it may end on a bound.
   recursive subroutine probe(sectors, w, box, total, x, slopes)
      class(sectors_t), intent(inout) :: sectors
      real(dp), intent(in) :: w(:), total
      type(box_t), intent(in) :: box
      real(dp), contiguous, intent(out) :: x(:)
      real(dp), intent(out) :: slopes(2)
      real(dp), allocatable :: g(:)
      integer :: i, stat

      slopes = [huge(total), -huge(total)]
      call interpolate(w, box, total, x)
      allocate (g(size(x)), stat=stat)
      if (sectors%lacks_memory(stat)) return
      call sectors%evaluate(x, g)
      do i = 1, size(x)
         if (box%x(i, 1) >= box%x(i, 2)) cycle
         call sectors%check(i, x(i), g(i), box%x(i, :), box%g(i, :), box%noise(i))
         slopes = [min(slopes(1), g(i)), max(slopes(2), g(i))]
      end do
   end subroutine probe

   !> The point of the diagonal of BOX that has the right total. Later passes remove the rounding of the first.
   pure subroutine interpolate(w, box, total, x)
      real(dp), intent(in) :: w(:), total
      type(box_t), intent(in) :: box
      real(dp), intent(out) :: x(:)
      real(dp) :: room, excess
      integer :: pass

      x = box%x(:, 1)
      room = sum(w*(box%x(:, 2) - box%x(:, 1)))
      if (room <= 0) return
      do pass = 1, 40
         excess = weighted_sum(w, x, total)
         if (pass > 1 .and. abs(excess) <= rounding(w, x)) return
         x = min(max(x - excess*((box%x(:, 2) - box%x(:, 1))/room), box%x(:, 1)), box%x(:, 2))
         if (abs(excess) > 2*room) return
      end do
   end subroutine interpolate

   pure real(dp) function rounding(w, x)
      real(dp), intent(in) :: w(:), x(:)

      rounding = epsilon(x)*sum(w*abs(x))
   end function rounding
end module millesime_share
