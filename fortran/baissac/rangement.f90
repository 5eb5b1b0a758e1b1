!> RANGEMENT (Baissac 1965, III-2-3 and IX-4): the lower envelope of segments, in order. The listing inserts
!> them one by one; here two ordered lists are merged in one sweep.
module millesime_rangement
   use millesime_kinds, only: dp
   use millesime_chain, only: chain_t, piece_t, pieces_t
   implicit none (type, external)
   private
   public :: rangement, height, extend

contains

   !> LOWER needs room for 4*(A%COUNT + B%COUNT) pieces. A wins a tie.
   pure subroutine rangement(a, b, lower)
      type(pieces_t), intent(in) :: a, b
      type(pieces_t), intent(inout) :: lower
      real(dp) :: left, right, crossing, at_left, at_right, tie
      integer :: i, j, last

      lower%count = 0
      last = 0
      left = -huge(left)
      i = 1
      j = 1
      do while (i <= a%count .and. j <= b%count)
         associate (p => a%at(i), q => b%at(j))
            left = max(left, min(p%x0, q%x0))
            if (q%x0 > left) then
               right = min(p%x1, q%x0)
               call keep(lower, last, p, i, left, right)
            else if (p%x0 > left) then
               right = min(q%x1, p%x0)
               call keep(lower, last, q, -j, left, right)
            else
               right = min(p%x1, q%x1)
               at_left = height(p, left)
               at_right = height(p, right)
               tie = blur(min(abs(left), abs(right)), min(abs(at_left), abs(at_right)), p%slope, q%slope)
               at_left = at_left - height(q, left)
               at_right = at_right - height(q, right)
               if (max(at_left, at_right) <= tie) then
                  call keep(lower, last, p, i, left, right)
               else if (min(at_left, at_right) >= -tie) then
                  call keep(lower, last, q, -j, left, right)
               else
                  crossing = min(left + (right - left)*(at_left/(at_left - at_right)), right)
                  if (at_left < 0) call keep(lower, last, p, i, left, crossing)
                  call keep(lower, last, q, -j, merge(crossing, left, at_left < 0), merge(right, crossing, at_left < 0))
                  if (at_left > 0) call keep(lower, last, p, i, crossing, right)
               end if
            end if
            left = right
            if (q%x1 <= left) j = j + 1
            if (p%x1 <= left) i = i + 1
         end associate
      end do
      do i = i, a%count
         call keep(lower, last, a%at(i), i, max(left, a%at(i)%x0), a%at(i)%x1)
      end do
      do j = j, b%count
         call keep(lower, last, b%at(j), -j, max(left, b%at(j)%x0), b%at(j)%x1)
      end do
   end subroutine rangement

   !> Append the part of PIECE from LEFT to RIGHT. LABEL names it, and LAST the piece appended before.
   pure subroutine keep(list, last, piece, label, left, right)
      type(pieces_t), intent(inout) :: list
      integer, intent(inout) :: last
      type(piece_t), intent(in) :: piece
      integer, intent(in) :: label
      real(dp), intent(in) :: left, right

      if (left >= right) return
      if (label /= last) then
         last = label
         list%count = list%count + 1
         list%at(list%count) = piece
         list%at(list%count)%x0 = left
         list%at(list%count)%y0 = height(piece, left)
      end if
      list%at(list%count)%x1 = right
      list%at(list%count)%y1 = height(piece, right)
   end subroutine keep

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
end module millesime_rangement
