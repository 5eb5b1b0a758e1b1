!> ADMISS (Baissac 1965, III-2-2 and IX-4): the segments of one chain that can be optimal while the other
!> rests on a corner. They are those whose slope lies between the slopes on the two sides of that corner.
module millesime_admiss
   use millesime_kinds, only: dp
   use millesime_chain, only: chain_t, piece_t, pieces_t
   use millesime_rangement, only: height
   implicit none (type, external)
   private
   public :: admiss_at_corner, admiss_along_segment

contains

   !> The slope that leads to point K. A chain has a wall at each end.
   pure real(dp) function slope_to(chain, k)
      type(chain_t), intent(in) :: chain
      integer, intent(in) :: k

      if (k < 1) then
         slope_to = -huge(slope_to)
      else if (k > chain%count) then
         slope_to = huge(slope_to)
      else
         slope_to = chain%slope(k)
      end if
   end function slope_to

   !> Append the segments of CURVE, between its points FIRST and LAST, that are admissible while SECTOR rests on
   !> its point J.
   pure subroutine admiss_at_corner(curve, first, last, sector, j, list)
      type(chain_t), intent(in) :: curve, sector
      integer, intent(in) :: first, last, j
      type(pieces_t), intent(inout) :: list
      real(dp) :: left, right
      integer :: k

      left = slope_to(sector, j)
      right = slope_to(sector, j + 1)
      if (left > right) return
      associate (x => sector%x(j), y => sector%y(j))
         do k = first + 1, last
            if (curve%slope(k) < left .or. curve%slope(k) > right) cycle
            list%count = list%count + 1
            list%at(list%count) = piece_t(curve%x(k - 1) + x, curve%y(k - 1) + y, curve%x(k) + x, curve%y(k) + y, &
                                          curve%slope(k), 0.0_dp, x, x)
         end do
      end associate
   end subroutine admiss_at_corner

   !> Continue LIST with the lower envelope of segment J of SECTOR, placed at each corner of CURVE that admits it,
   !> after FIRST and up to LAST. Corner 0 goes with the first segment.
   !>
   !> The copies are parallel and of one length, so each hides a tail of those before it, or nothing.
   pure subroutine admiss_along_segment(curve, first, last, sector, j, list)
      type(chain_t), intent(in) :: curve, sector
      integer, intent(in) :: first, last, j
      type(pieces_t), intent(inout) :: list
      type(piece_t) :: new
      integer :: k, n

      n = list%count
      do k = merge(0, first + 1, first == 0), last
         if (sector%slope(j) < slope_to(curve, k) .or. sector%slope(j) > slope_to(curve, k + 1)) cycle
         new = piece_t(curve%x(k) + sector%x(j - 1), curve%y(k) + sector%y(j - 1), curve%x(k) + sector%x(j), &
                       curve%y(k) + sector%y(j), sector%slope(j), curve%x(k), sector%x(j - 1), sector%x(j))
         do while (n > 0)
            associate (tail => list%at(n))
               if (tail%x1 <= new%x0) exit
               if (tail%y1 <= height(new, tail%x1)) then
                  new%y0 = height(new, tail%x1)
                  new%x0 = tail%x1
               else if (tail%x0 < new%x0) then
                  tail%y1 = height(tail, new%x0)
                  tail%x1 = new%x0
               else
                  n = n - 1
               end if
            end associate
         end do
         if (new%x0 >= new%x1) cycle
         n = n + 1
         list%at(n) = new
      end do
      list%count = n
   end subroutine admiss_along_segment
end module millesime_admiss
