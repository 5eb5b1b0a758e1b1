!> The directions of Powell's method. Scaled to equal curvatures, they can be rotated among themselves with
!> no loss of conjugacy (Powell 1975): this is how they are turned onto a face, or made orthogonal again.
module millesime_powell_directions
   use millesime_kinds, only: dp
   use millesime_dense, only: dot
   use millesime_monitor, only: monitor_t
   implicit none (type, external)
   private

   !> Columns 1 to FREE of D span the variables that are not held on a bound. Each has the length of its
   !> next trial step, over which the objective has the second-order term BEND, or 0 if that is unknown.
   type, public :: directions_t
      real(dp), allocatable :: d(:, :), bend(:)
      logical, allocatable :: held(:)
      integer :: free = 0
      integer :: conjugate = 0  !! how many of the first columns are conjugate to each other
   contains
      procedure :: take_axes
      procedure :: promote
      procedure :: hold
      procedure :: release
      procedure :: take_principal_axes
   end type directions_t

   integer, parameter :: most_sweeps = 20        !! of Jacobi's rotations
   real(dp), parameter :: right_angle = 1.0e-4_dp  !! a smaller cosine is left alone
   real(dp), parameter :: collapsed = 1.0e-14_dp   !! the shortest principal axis, relative to the longest
   !> Relative to the scales: the steps along the axes after a collapse, and the longest trial step.
   real(dp), parameter :: fresh_step = 1.0e-3_dp, longest_step = 0.1_dp

contains

   pure subroutine take_axes(self, steps)
      class(directions_t), intent(inout) :: self
      real(dp), intent(in) :: steps(:)
      integer :: j

      self%free = 0
      do j = 1, size(steps)
         if (.not. self%held(j)) call self%release(j, steps(j))
      end do
   end subroutine take_axes

   !> Drop column K, and make D the last of the conjugate directions.
   pure subroutine promote(self, k, d, bend)
      class(directions_t), intent(inout) :: self
      integer, intent(in) :: k
      real(dp), intent(in) :: d(:), bend

      self%conjugate = self%conjugate + 1
      self%d(:, k) = self%d(:, self%conjugate)
      self%bend(k) = self%bend(self%conjugate)
      self%d(:, self%conjugate) = d
      self%bend(self%conjugate) = bend
   end subroutine promote

   !> Gather all the motion of variable J in the last direction, and drop that one.
   pure subroutine hold(self, j, level, sizes)
      class(directions_t), intent(inout) :: self
      integer, intent(in) :: j
      real(dp), intent(in) :: level, sizes(:)
      real(dp) :: radius
      integer :: k

      if (count(abs(self%d(j, :self%free)) > 0) > 1) call equalise(self, level)
      do k = 1, self%free - 1
         if (.not. abs(self%d(j, k)) > 0) cycle
         radius = hypot(self%d(j, k), self%d(j, self%free))
         if (.not. abs(self%d(j, self%free)) > 0) self%bend([k, self%free]) = self%bend([self%free, k])
         call rotate(self, k, self%free, self%d(j, self%free)/radius, self%d(j, k)/radius)
         self%d(j, k) = 0
      end do
      self%held(j) = .true.
      self%free = self%free - 1
      self%conjugate = 0
      call shorten(self, sizes)
   end subroutine hold

   pure subroutine release(self, j, step)
      class(directions_t), intent(inout) :: self
      integer, intent(in) :: j
      real(dp), intent(in) :: step

      self%held(j) = .false.
      self%free = self%free + 1
      self%conjugate = 0
      self%d(:, self%free) = 0
      self%d(j, self%free) = step
      self%bend(self%free) = 0
   end subroutine release

   !> Restart from the principal axes of the quadratic that the directions imply (Brent 1973, 7.4), by
   !> one-sided Jacobi rotations; or from the variables' own axes, if the directions have collapsed.
   subroutine take_principal_axes(self, monitor, level, sizes)
      class(directions_t), intent(inout) :: self
      class(monitor_t), intent(inout) :: monitor
      real(dp), intent(in) :: level, sizes(:)
      real(dp) :: a(size(sizes)), b(size(sizes)), lengths(self%free), aa, bb, ab, tangent, cosine
      integer :: sweep, i, k
      logical :: orthogonal

      call equalise(self, level)
      do sweep = 1, most_sweeps
         orthogonal = .true.
         do i = 1, self%free - 1
            if (monitor%halted()) return
            do k = i + 1, self%free
               a = self%d(:, i)/sizes
               b = self%d(:, k)/sizes
               aa = dot(a, a)
               bb = dot(b, b)
               ab = dot(a, b)
               if (.not. abs(ab) > right_angle*sqrt(aa)*sqrt(bb)) cycle
               orthogonal = .false.
               tangent = (bb - aa)/(2*ab)
               tangent = sign(1.0_dp, tangent)/(abs(tangent) + hypot(1.0_dp, tangent))
               cosine = 1/hypot(1.0_dp, tangent)
               call rotate(self, i, k, cosine, cosine*tangent)
            end do
         end do
         if (orthogonal) exit
      end do
      self%conjugate = 0
      lengths = [(maxval(abs(self%d(:, k))/sizes), k=1, self%free)]
      if (.not. all(lengths > collapsed*maxval(lengths))) then
         call self%take_axes(fresh_step*sizes)
         return
      end if
      ! The flattest direction leads: it is the floor of the valley.
      k = maxloc(lengths, dim=1)
      if (k > 1) call rotate(self, 1, k, 0.0_dp, 1.0_dp)
      call shorten(self, sizes)
   end subroutine take_principal_axes

   !> Give every direction the second-order term LEVEL.
   pure subroutine equalise(self, level)
      class(directions_t), intent(inout) :: self
      real(dp), intent(in) :: level
      integer :: k

      do k = 1, self%free
         if (self%bend(k) > 0) self%d(:, k) = self%d(:, k)*(sqrt(level)/sqrt(self%bend(k)))
         self%bend(k) = level
      end do
   end subroutine equalise

   !> Keep each trial step well within the magnitudes of the variables.
   pure subroutine shorten(self, sizes)
      class(directions_t), intent(inout) :: self
      real(dp), intent(in) :: sizes(:)
      real(dp) :: excess
      integer :: k

      do k = 1, self%free
         excess = max(1.0_dp, maxval(abs(self%d(:, k))/sizes)/longest_step)
         self%d(:, k) = self%d(:, k)/excess
         self%bend(k) = self%bend(k)/excess**2
      end do
   end subroutine shorten

   pure subroutine rotate(self, i, k, cosine, sine)
      class(directions_t), intent(inout) :: self
      integer, intent(in) :: i, k
      real(dp), intent(in) :: cosine, sine
      real(dp) :: first(size(self%d, 1))

      first = self%d(:, i)
      self%d(:, i) = cosine*first - sine*self%d(:, k)
      self%d(:, k) = sine*first + cosine*self%d(:, k)
   end subroutine rotate
end module millesime_powell_directions
