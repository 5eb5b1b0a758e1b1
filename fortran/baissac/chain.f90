!> Chains and their pieces (Baissac 1965, III-2).
module millesime_chain
   use millesime_kinds, only: dp
   use millesime_monitor, only: monitor_t
   implicit none (type, external)
   private
   public :: reserve

   !> A segment of a candidate cost curve, and the allocation that gives it. The newest sector gets from
   !> LOW to HIGH; if these differ, the sectors before it keep the total EARLIER.
   type, public :: piece_t
      real(dp) :: x0, y0, x1, y1
      real(dp) :: slope  !! that of the sector's segment which it comes from, so equal slopes compare equal
      real(dp) :: earlier, low, high
   end type piece_t

   !> Pieces from left to right. They do not overlap, but may leave gaps.
   type, public :: pieces_t
      integer :: count = 0
      type(piece_t), allocatable :: at(:)
   end type pieces_t

   !> A continuous function through the points 0 to COUNT. SLOPE(K) leads to point K.
   type, public :: chain_t
      integer :: count = 0
      real(dp), allocatable :: x(:), y(:), slope(:)
   end type chain_t

contains

   !> Empty LIST, and give it room for ROOM pieces. False if memory lacks.
   logical function reserve(monitor, list, room)
      class(monitor_t), intent(inout) :: monitor
      type(pieces_t), intent(inout) :: list
      integer, intent(in) :: room
      integer :: stat

      list%count = 0
      reserve = allocated(list%at)
      if (reserve) reserve = size(list%at) >= room
      if (reserve) return
      if (allocated(list%at)) deallocate (list%at)
      allocate (list%at(room + room/2), stat=stat)
      reserve = .not. monitor%lacks_memory(stat)
   end function reserve
end module millesime_chain
