!> Chains and their pieces (Baissac 1965, III-2).
module millesime_chain
   use millesime_kinds, only: dp
   use millesime_monitor, only: monitor_t
   implicit none (type, external)
   private
   public :: height, blur, extend, reserve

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

   !> The ordinate of PIECE's line at X, from the nearer end.
   pure real(dp) function height(piece, x)
      type(piece_t), intent(in) :: piece
      real(dp), intent(in) :: x

      if (x - piece%x0 <= piece%x1 - x) then
         height = piece%y0 + piece%slope*(x - piece%x0)
      else
         height = piece%y1 + piece%slope*(x - piece%x1)
      end if
   end function height

   !> How far rounding may part two lines of these slopes that meet at (X, Y).
   pure real(dp) function blur(x, y, first, second)
      real(dp), intent(in) :: x, y, first, second

      blur = 32*epsilon(x)*(abs(y) + min(abs(first), abs(second))*abs(x))
   end function blur

   !> Continue CHAIN with PIECE. One that rounding cannot tell from the last segment's line prolongs it.
   pure subroutine extend(chain, piece)
      type(chain_t), intent(inout) :: chain
      type(piece_t), intent(in) :: piece
      integer :: k

      k = chain%count
      if (k > 0) then
         if (abs((piece%slope - chain%slope(k))*(piece%x1 - chain%x(k))) &
             <= blur(piece%x1, piece%y1, piece%slope, chain%slope(k))) then
            chain%x(k) = piece%x1
            chain%y(k) = piece%y1
            return
         end if
         ! The rounding of the corner's abscissa tells less on the flatter side.
         if (abs(piece%slope) < abs(chain%slope(k))) chain%y(k) = piece%y0
      end if
      chain%count = k + 1
      chain%x(k + 1) = piece%x1
      chain%y(k + 1) = piece%y1
      chain%slope(k + 1) = piece%slope
   end subroutine extend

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
