!> A positive definite matrix B, kept as its Cholesky factor so that rounding cannot make it indefinite.
module millesime_curvature
   use millesime_kinds, only: dp
   use millesime_dense, only: all_finite, diagonal_of, multiply, multiply_transposed
   use millesime_hooks_dp, only: finite
   use millesime_monitor, only: monitor_t
   use millesime_quadratic_program, only: rotate_pair
   implicit none (type, external)
   private

   type, public :: curvature_t
      real(dp), allocatable :: factor(:, :)  !! lower triangular, with B = FACTOR*FACTOR'
      logical :: fresh = .true.              !! whether B is still the guess of RESET
   contains
      procedure :: reset
      procedure :: add_square
      procedure :: update
      procedure :: inverse_root
   end type curvature_t

   !> The limits on what the first step multiplies the guess by, and on what a later one does.
   real(dp), parameter :: first_least = 1.0e-2_dp, first_most = 1.0e3_dp, later_least = 0.2_dp
   real(dp), parameter :: damping = 0.2_dp  !! Powell's: the least share of its curvature along a step that B keeps
   integer, parameter :: columns_per_poll = 8

contains

   !> B = LEVEL/SCALE**2, a diagonal.
   subroutine reset(self, monitor, level, scale)
      class(curvature_t), intent(inout) :: self
      class(monitor_t), intent(inout) :: monitor
      real(dp), intent(in) :: level, scale(:)
      integer :: j, stat

      if (.not. allocated(self%factor)) then
         allocate (self%factor(size(scale), size(scale)), stat=stat)
         if (monitor%lacks_memory(stat)) return
      end if
      self%factor = 0
      do j = 1, size(scale)
         self%factor(j, j) = sqrt(level)/scale(j)
      end do
      self%fresh = .true.
   end subroutine reset

   !> B = B + V*V'.
   subroutine add_square(self, v)
      class(curvature_t), intent(inout) :: self
      real(dp), intent(in) :: v(:)
      real(dp) :: rest(size(v))
      integer :: j

      rest = v
      do j = 1, size(v)
         call rotate_pair(self%factor(j, j), rest(j), self%factor(j:, j), rest(j:))
      end do
   end subroutine add_square

   !> The BFGS update for a step S that changed the gradient by Y, with Powell's damping (1978).
   subroutine update(self, s, y, whole)
      class(curvature_t), intent(inout) :: self
      real(dp), contiguous, intent(in) :: s(:), y(:)
      logical, intent(in) :: whole  !! whether S is all of the step that B proposed
      real(dp), dimension(size(s)) :: u, v, bs
      real(dp) :: sbs, sy, share, ratio
      integer :: n, j

      n = size(s)
      call multiply_transposed(self%factor, s, u)
      sbs = dot_product(u, u)
      sy = dot_product(s, y)
      if (.not. (sbs > 0 .and. finite(sbs) .and. finite(sy))) return

      ! The first step corrects the level of the guess. Later, BFGS soon corrects a curvature that is too low,
      ! but is slow with one that is too high, so the whole of B is lowered (Al-Baali 1998).
      ratio = 1
      if (self%fresh) then
         ratio = min(max(norm2([(y(j)/self%factor(j, j), j=1, n)])/sqrt(sbs), first_least), first_most)
      else if (sy > 0 .and. whole) then
         ratio = min(max(sy/sbs, later_least), 1.0_dp)
      end if
      self%fresh = .false.
      self%factor = sqrt(ratio)*self%factor
      u = sqrt(ratio)*u
      sbs = ratio*sbs

      call multiply(self%factor, u, bs)
      share = 1
      if (sy < damping*sbs) share = (1 - damping)*sbs/(sbs - sy)
      v = share*y + (1 - share)*bs
      sy = dot_product(s, v)
      v = v/sqrt(sy) - bs/sqrt(sbs)
      u = u/sqrt(sbs)
      if (.not. all_finite(v)) return

      ! The new factor is FACTOR + V*U', made triangular again by two sweeps of rotations.
      do j = n - 1, 1, -1
         call rotate_pair(u(j), u(j + 1), self%factor(j:, j), self%factor(j:, j + 1))
         if (abs(u(j + 1)) > 0) u(j) = diagonal_of(u(j), u(j + 1))
      end do
      self%factor(:, 1) = self%factor(:, 1) + u(1)*v
      do j = 1, n - 1
         call rotate_pair(self%factor(j, j), self%factor(j, j + 1), self%factor(j:, j), self%factor(j:, j + 1))
         self%factor(j, j + 1) = 0
      end do
   end subroutine update

   !> A matrix ROOT for which ROOT*ROOT' is the inverse of B. It is left unallocated if the run is halted.
   subroutine inverse_root(self, monitor, root)
      class(curvature_t), intent(in) :: self
      class(monitor_t), intent(inout) :: monitor
      real(dp), allocatable, intent(out) :: root(:, :)
      real(dp) :: column(size(self%factor, 1))
      integer :: n, j, k, stat

      n = size(column)
      allocate (root(n, n), stat=stat)
      if (monitor%lacks_memory(stat)) return
      do j = 1, n
         column = 0
         column(j) = 1
         do k = j, n
            if (abs(column(k)) <= 0) cycle
            column(k) = column(k)/self%factor(k, k)
            column(k + 1:) = column(k + 1:) - column(k)*self%factor(k + 1:, k)
         end do
         root(j, :) = column
         if (modulo(j, columns_per_poll) /= 0) cycle
         if (monitor%halted()) exit
      end do
      if (j <= n) deallocate (root)
   end subroutine inverse_root
end module millesime_curvature
