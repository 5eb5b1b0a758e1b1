!> Sectors with convex costs, known by their slopes, and the amounts at which they all have one slope.
module millesime_sectors
   use, intrinsic :: iso_fortran_env, only: int64
   use millesime_kinds, only: dp
   use millesime_bracket, only: bracket, bracket_t, most_steps
   use millesime_hooks_dp, only: finite
   use millesime_monitor, only: monitor_t
   use millesime_status, only: status_converged, status_not_finite, status_singular
   implicit none (type, external)
   private
   public :: blur, weighted_sum

   !> A bound beyond this counts as infinite, so that sums of bounds cannot overflow.
   real(dp), parameter, public :: far = 1e298_dp

   !> A bracket of every sector's amount: the amounts X(:, 1) and X(:, 2), with their slopes G.
   type, public :: box_t
      real(dp), allocatable :: x(:, :), g(:, :)
      !> For each end, the nearest point known on its inner side. It spares finding a jump again.
      real(dp), allocatable :: inner_x(:, :), inner_g(:, :)
      real(dp), allocatable :: noise(:)  !! a fall in slope that rounding may explain
   end type box_t

   type, abstract, extends(monitor_t), public :: sectors_t
      real(dp) :: sense = 1  !! -1 to maximise
      integer(int64) :: nfev = 0
      !> Why the work stopped: status_not_finite for NaN, status_singular for a slope seen to fall.
      integer :: fault = status_converged
      integer :: sector = 0
      real(dp) :: evidence(4) = 0  !! an amount and its slope, then another pair
   contains
      procedure(all_slopes), deferred :: slopes
      procedure, non_overridable :: failed
      procedure, non_overridable :: blame
      procedure, non_overridable :: evaluate
      procedure, non_overridable :: enclose
      procedure, non_overridable :: check
      procedure, non_overridable :: respond
   end type sectors_t

   abstract interface
      subroutine all_slopes(self, x, g)
         import :: sectors_t, dp
         implicit none (type, external)
         class(sectors_t), intent(inout) :: self
         real(dp), contiguous, intent(in) :: x(:)
         real(dp), contiguous, intent(out) :: g(:)
      end subroutine all_slopes
   end interface

contains

   logical function failed(self)
      class(sectors_t), intent(inout) :: self

      failed = self%halted()
      if (self%fault /= status_converged) failed = .true.
   end function failed

   !> Record the first fault.
   subroutine blame(self, fault, sector, evidence)
      class(sectors_t), intent(inout) :: self
      integer, intent(in) :: fault, sector
      real(dp), intent(in) :: evidence(:)

      if (self%fault /= status_converged) return
      self%fault = fault
      self%sector = sector
      self%evidence(:size(evidence)) = evidence
   end subroutine blame

   recursive subroutine evaluate(self, x, g)
      class(sectors_t), intent(inout) :: self
      real(dp), contiguous, intent(in) :: x(:)
      real(dp), contiguous, intent(out) :: g(:)

      g = 0
      if (self%failed()) return
      self%nfev = self%nfev + 1
      call self%slopes(x, g)
      if (self%sense < 0) g = -g
   end subroutine evaluate

   !> The box of the bounds. An infinite one is replaced by a wall, at REACH from the amount nearest zero.
   !> The slope of a fixed sector plays no part, and is set to zero.
   recursive subroutine enclose(self, lower, upper, reach, box)
      class(sectors_t), intent(inout) :: self
      real(dp), intent(in) :: lower(:), upper(:), reach(:)
      type(box_t), intent(out) :: box
      real(dp) :: centre, step
      integer :: i, stat

      allocate (box%x(size(lower), 2), stat=stat)
      if (stat == 0) allocate (box%g(size(lower), 2), stat=stat)
      if (stat == 0) allocate (box%noise(size(lower)), stat=stat)
      if (self%lacks_memory(stat)) return
      do i = 1, size(lower)
         centre = min(max(0.0_dp, lower(i)), upper(i))
         step = max(reach(i), 1e-8_dp*abs(centre))
         box%x(i, 1) = merge(max(centre - step, lower(i)), lower(i), lower(i) < -far)
         box%x(i, 2) = merge(min(centre + step, upper(i)), upper(i), upper(i) > far)
      end do
      call self%evaluate(box%x(:, 1), box%g(:, 1))
      call self%evaluate(box%x(:, 2), box%g(:, 2))
      do i = 1, size(lower)
         if (lower(i) >= upper(i)) box%g(i, :) = 0
         box%noise(i) = 1e-13_dp*min(abs(box%g(i, 1)), abs(box%g(i, 2)))
         if (.not. finite(box%noise(i))) box%noise(i) = 0
         call self%check(i, box%x(i, 1), box%g(i, 1), box%x(i, :), box%g(i, :), box%noise(i))
         call self%check(i, box%x(i, 2), box%g(i, 2), box%x(i, :), box%g(i, :), box%noise(i))
      end do
      allocate (box%inner_x, source=box%x, stat=stat)
      if (stat == 0) allocate (box%inner_g, source=box%g, stat=stat)
      if (self%lacks_memory(stat)) return
   end subroutine enclose

   !> The slope G of sector I at X must be a number, and lie between its slopes AT_ENDS but for noise.
   subroutine check(self, i, x, g, ends, at_ends, noise)
      class(sectors_t), intent(inout) :: self
      integer, intent(in) :: i
      real(dp), intent(in) :: x, g, ends(:), at_ends(:), noise
      integer :: side

      if (g >= at_ends(1) .and. g <= at_ends(2)) return
      if (.not. g <= g) call self%blame(status_not_finite, i, [x])
      side = merge(1, 2, g < at_ends(1))
      if (abs(g - at_ends(side)) > noise + 1e-7_dp*min(abs(g), abs(at_ends(side))) &
         .and. abs(x - ends(side)) > 1e-7_dp*abs(x)) then
         call self%blame(status_singular, i, [x, self%sense*g, ends(side), self%sense*at_ends(side)])
      end if
   end subroutine check

   !> The amounts in BOX at which the slope is LAMBDA, or nearest to it. All sectors are searched together.
   !> On return the amount X of each is an end of its bracket in SEARCH, and both ends if its slope is LAMBDA.
   recursive subroutine respond(self, box, lambda, x, search)
      class(sectors_t), intent(inout) :: self
      type(box_t), intent(in) :: box
      real(dp), intent(in) :: lambda
      real(dp), contiguous, intent(out) :: x(:)
      type(bracket_t), allocatable, intent(inout) :: search(:)
      real(dp), allocatable :: g(:)
      integer, allocatable :: pending(:)
      real(dp) :: slack
      integer :: i, k, left, kept, step, stat

      x = box%x(:, 1)
      allocate (g(size(x)), stat=stat)
      if (stat == 0) allocate (pending(size(x)), stat=stat)
      if (stat == 0 .and. .not. allocated(search)) allocate (search(size(x)), stat=stat)
      if (self%lacks_memory(stat)) return
      slack = blur(lambda)/8
      do i = 1, size(x)
         search(i) = bracket(box%x(i, 1), box%x(i, 2), box%g(i, 1), box%g(i, 2))
         do k = 1, 2
            if (box%inner_x(i, k) <= search(i)%x(1) .or. box%inner_x(i, k) >= search(i)%x(2)) cycle
            call search(i)%narrow(box%inner_x(i, k), box%inner_g(i, k), lambda)
         end do
         pending(i) = i
      end do
      left = size(x)
      do step = 0, most_steps
         kept = 0
         do k = 1, left
            i = pending(k)
            associate (s => search(i))
               if (step > 0) then
                  if (.not. (g(i) >= s%y(1) .and. g(i) <= s%y(2))) call self%check(i, x(i), g(i), s%x, s%y, box%noise(i))
                  call s%narrow(x(i), g(i), lambda)
               end if
               if (s%y(1) >= lambda - slack) then
                  s = bracket(s%x(1), s%x(1), s%y(1), s%y(1))
               else if (s%y(2) <= lambda + slack) then
                  s = bracket(s%x(2), s%x(2), s%y(2), s%y(2))
               end if
               if (s%closed()) then
                  x(i) = merge(s%x(1), s%x(2), nearer_low(s, lambda))
               else
                  x(i) = s%trial(lambda)
                  kept = kept + 1
                  pending(kept) = i
               end if
            end associate
         end do
         left = kept
         if (left == 0) return
         call self%evaluate(x, g)
         if (self%failed()) return
      end do
   end subroutine respond

   !> Which end of a closed bracket to keep: zero, or else the one with the nearer slope.
   pure logical function nearer_low(s, lambda)
      type(bracket_t), intent(in) :: s
      real(dp), intent(in) :: lambda

      nearer_low = abs(s%x(1)) <= 0 .or. (abs(s%x(2)) > 0 .and. lambda - s%y(1) <= s%y(2) - lambda)
   end function nearer_low

   !> Slopes this close to LAMBDA are not told from it.
   pure real(dp) function blur(lambda)
      real(dp), intent(in) :: lambda

      blur = 8*epsilon(lambda)*min(abs(lambda), huge(lambda)) + 4*tiny(lambda)
   end function blur

   !> The sum of W*X less TOTAL, with the rounding of the additions carried along (Neumaier 1974).
   pure real(dp) function weighted_sum(w, x, total) result(partial)
      real(dp), intent(in) :: w(:), x(:), total
      real(dp) :: lost, term, next
      integer :: i

      partial = -total
      lost = 0
      do i = 1, size(x)
         term = w(i)*x(i)
         next = partial + term
         lost = lost + merge((partial - next) + term, (term - next) + partial, abs(partial) >= abs(term))
         partial = next
      end do
      if (finite(lost)) partial = partial + lost
   end function weighted_sum
end module millesime_sectors
