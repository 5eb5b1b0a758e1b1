!> The values of the points that a search has met, so that none is evaluated twice.
module millesime_memory
   use, intrinsic :: iso_fortran_env, only: int64
   use millesime_kinds, only: dp
   implicit none (type, external)
   private
   public :: fingerprint

   !> A hash table of fingerprints, at most half full. Past its largest size it starts again.
   type, public :: memory_t
      integer(int64), allocatable, private :: keys(:)
      real(dp), allocatable, private :: values(:)
      integer, private :: used = 0
   contains
      procedure :: recalls
      procedure :: keep
   end type memory_t

   integer, parameter :: smallest = 2**9, largest = 2**21

contains

   !> 64 bits that stand for X, and are never zero: xorshift rounds (Marsaglia 2003) over its components.
   pure integer(int64) function fingerprint(x) result(key)
      real(dp), intent(in) :: x(:)
      integer :: j, round

      key = 88172645463325252_int64
      do j = 1, size(x)
         if (abs(x(j)) > 0) key = ieor(key, transfer(x(j), key))
         do round = 1, 3
            key = ieor(key, shiftl(key, 13))
            key = ieor(key, shiftr(key, 7))
            key = ieor(key, shiftl(key, 17))
         end do
      end do
      if (key == 0) key = 1
   end function fingerprint

   logical function recalls(self, key, value)
      class(memory_t), intent(in) :: self
      integer(int64), intent(in) :: key
      real(dp), intent(out) :: value
      integer :: i

      value = 0
      recalls = self%used > 0
      if (.not. recalls) return
      i = slot(self%keys, key)
      recalls = self%keys(i) == key
      if (recalls) value = self%values(i)
   end function recalls

   subroutine keep(self, key, value)
      class(memory_t), intent(inout) :: self
      integer(int64), intent(in) :: key
      real(dp), intent(in) :: value
      integer :: i

      if (.not. allocated(self%keys)) then
         allocate (self%keys(smallest), source=0_int64)
         allocate (self%values(smallest), source=0.0_dp)
      end if
      if (2*self%used >= size(self%keys)) call make_room(self)
      i = slot(self%keys, key)
      self%keys(i) = key
      self%values(i) = value
      self%used = self%used + 1
   end subroutine keep

   subroutine make_room(self)
      class(memory_t), intent(inout) :: self
      integer(int64), allocatable :: keys(:)
      real(dp), allocatable :: values(:)
      integer :: i, j, stat

      stat = 1
      if (size(self%keys) < largest) allocate (keys(4*size(self%keys)), source=0_int64, stat=stat)
      if (stat == 0) allocate (values(size(keys)), source=0.0_dp, stat=stat)
      if (stat /= 0) then
         self%keys = 0
         self%used = 0
         return
      end if
      do i = 1, size(self%keys)
         if (self%keys(i) == 0) cycle
         j = slot(keys, self%keys(i))
         keys(j) = self%keys(i)
         values(j) = self%values(i)
      end do
      call move_alloc(keys, self%keys)
      call move_alloc(values, self%values)
   end subroutine make_room

   !> Where KEY is, or else the empty place where it belongs.
   pure integer function slot(keys, key)
      integer(int64), intent(in) :: keys(:), key
      integer :: probes

      slot = int(iand(ieor(key, shiftr(key, 32)), size(keys, kind=int64) - 1)) + 1
      do probes = 1, size(keys)
         if (keys(slot) == key .or. keys(slot) == 0) return
         slot = modulo(slot, size(keys)) + 1
      end do
   end function slot
end module millesime_memory
