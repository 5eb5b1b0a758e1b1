!> MCADIR's pivoted QR factors of some columns of a Jacobian. The columns are first given unit length, so that the pivots
!> tell the rank whatever the units.
module millesime_factors
   use millesime_kinds, only: dp
   use millesime_dense, only: dot, length_of
   use millesime_mcadir_dp, only: factorise
   use millesime_monitor, only: monitor_t
   implicit none (type, external)
   private

   type, public :: factors_t
      integer, allocatable :: variables(:)  !! that of each column, in the pivots' order
      real(dp), allocatable :: lengths(:)   !! of the columns, in the same order
      integer :: rank = 0
      real(dp), allocatable :: pivots(:)
      real(dp), allocatable, private :: qr(:, :)
   contains
      procedure :: taken
      procedure :: rank_above
      procedure :: column
      procedure :: dependence
      procedure :: project
   end type factors_t

contains

   !> Factorise the CHOSEN columns of SLOPES, with each row multiplied by its WEIGHT. False if the run is halted.
   logical function taken(self, monitor, slopes, weight, chosen)
      class(factors_t), intent(inout) :: self
      class(monitor_t), intent(inout) :: monitor
      real(dp), contiguous, intent(in) :: slopes(:, :), weight(:)
      integer, intent(in) :: chosen(:)
      real(dp) :: lengths(size(chosen))
      integer :: order(size(chosen)), k, stopped_at, stat

      taken = .false.
      if (allocated(self%qr)) deallocate (self%qr, self%pivots)
      allocate (self%qr(size(weight), size(chosen)), stat=stat)
      if (monitor%lacks_memory(stat)) return
      allocate (self%pivots(size(chosen)))
      do k = 1, size(chosen)
         self%qr(:, k) = weight*slopes(:, chosen(k))
         lengths(k) = length_of(self%qr(:, k))
         if (lengths(k) > tiny(lengths)) self%qr(:, k) = self%qr(:, k)*(1/lengths(k))
      end do
      call factorise(monitor, self%qr, self%pivots, order, stopped_at)
      self%rank = merge(size(chosen), stopped_at - 1, stopped_at == 0)
      self%variables = chosen(order)
      self%lengths = lengths(order)
      taken = .not. monitor%halted()
   end function taken

   !> How many pivots stand clear of the relative ERRORS of their columns, and of the earlier ones that these are near to.
   pure integer function rank_above(self, errors) result(rank)
      class(factors_t), intent(in) :: self
      real(dp), intent(in) :: errors(:)
      real(dp) :: largest

      largest = 0
      do rank = 0, self%rank - 1
         associate (own => errors(self%variables(rank + 1)), pivot => abs(self%pivots(rank + 1)))
            largest = max(largest, own)
            if (pivot > largest) cycle
            if (pivot <= own + sum(abs(self%dependence(rank + 1, rank))*errors(self%variables(:rank)))) return
         end associate
      end do
      rank = self%rank
   end function rank_above

   !> Column K of the triangle, for columns of unit length. Its rows after the rank are zero.
   pure subroutine column(self, k, values)
      class(factors_t), intent(in) :: self
      integer, intent(in) :: k
      real(dp), intent(out) :: values(:)

      values = 0
      associate (above => min(k - 1, self%rank))
         values(:above) = self%qr(:above, k)
      end associate
      if (k <= self%rank) values(k) = self%pivots(k)
   end subroutine column

   !> The multiples of the FIRST columns whose sum is nearest to column K. They all have unit length.
   pure function dependence(self, k, first) result(multiples)
      class(factors_t), intent(in) :: self
      integer, intent(in) :: k, first
      real(dp) :: multiples(first)
      integer :: j

      multiples = self%qr(:first, k)
      do j = first, 1, -1
         multiples(j) = multiples(j)/self%pivots(j)
         multiples(:j - 1) = multiples(:j - 1) - multiples(j)*self%qr(:j - 1, j)
      end do
   end function dependence

   !> The components of B along the orthonormal columns, up to the rank. B is destroyed.
   pure subroutine project(self, b, components)
      class(factors_t), intent(in) :: self
      real(dp), contiguous, intent(inout) :: b(:)
      real(dp), intent(out) :: components(:)
      integer :: k

      components = 0
      do k = 1, self%rank
         b(k:) = b(k:) + self%qr(k:, k)*(dot(b(k:), self%qr(k:, k))/(self%pivots(k)*self%qr(k, k)))
         components(k) = b(k)
      end do
   end subroutine project
end module millesime_factors
