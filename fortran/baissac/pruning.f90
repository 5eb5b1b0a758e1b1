!> Two bounds that spare BELLMAN-KARUSH most of its segments. The listing has neither.
module millesime_pruning
   use millesime_kinds, only: dp
   use millesime_chain, only: chain_t, pieces_t
   implicit none (type, external)
   private
   public :: next_stretch, useful, thin

   integer, parameter, public :: shortest_stretch = 16

   !> The line Y = HEIGHT + SLOPE*X. What lies above it is of no use.
   type, public :: ceiling_t
      real(dp) :: slope = 0, height = huge(1.0_dp)
   end type ceiling_t

   !> The points FIRST to LAST of a curve, and the ceiling on the points of a sector that is added to them.
   type, public :: stretch_t
      integer :: first, last
      type(ceiling_t) :: ceiling
   end type stretch_t

contains

   !> The stretch of CURVE from point FIRST. HEIGHT and EXTENT bound the ordinates and the abscissae.
   !>
   !> A curve of many sectors is nearly straight over the width of one more. At that slope SECTOR has a lowest
   !> point, and to leave it cannot pay if it costs more than the curve departs from straight.
   pure type(stretch_t) function next_stretch(curve, first, sector, height, extent) result(stretch)
      type(chain_t), intent(in) :: curve, sector
      integer, intent(in) :: first
      real(dp), intent(in) :: height, extent
      real(dp) :: slope, from, to
      integer :: last, best, left, right

      associate (x => curve%x, y => curve%y, n => curve%count, start => sector%x(0), finish => sector%x(sector%count))
         ! No stretch is narrower than the sector, so the work is linear.
         do last = min(first + shortest_stretch, n), n - 1
            if (x(last) - x(first) >= finish - start) exit
         end do
         stretch = stretch_t(first, last, ceiling_t())
         if (first == 0 .or. last == n) return
         slope = (y(last) - y(first))/(x(last) - x(first))
         best = minloc(sector%y - slope*sector%x, dim=1) - 1
         from = x(first) + (start - sector%x(best))
         to = x(last) + (finish - sector%x(best))
         if (from <= x(0) .or. to >= x(n)) return
         do left = first, 1, -1
            if (x(left) < from) exit
         end do
         do right = last, n - 1
            if (x(right) > to) exit
         end do
         stretch%ceiling = ceiling_t(slope, sector%y(best) - slope*sector%x(best) &
            + maxval(y(left:right) - slope*x(left:right)) - minval(y(first:last) - slope*x(first:last)) &
            + 256*epsilon(slope)*(height + abs(slope)*extent))
      end associate
   end function next_stretch

   !> False if the segment from (X0, Y0) to (X1, Y1) lies wholly above CEILING.
   pure logical function useful(ceiling, x0, y0, x1, y1)
      type(ceiling_t), intent(in) :: ceiling
      real(dp), intent(in) :: x0, y0, x1, y1

      useful = .not. min(y0 - ceiling%slope*x0, y1 - ceiling%slope*x1) > ceiling%height
   end function useful

   !> Replace each run of pieces above CEILING by its chord, which is above it too. The chord's rule is void.
   pure subroutine thin(list, ceiling)
      type(pieces_t), intent(inout) :: list
      type(ceiling_t), intent(in) :: ceiling
      logical :: above, was_above
      integer :: k, n

      n = 0
      was_above = .false.
      do k = 1, list%count
         associate (piece => list%at(k))
            above = .not. useful(ceiling, piece%x0, piece%y0, piece%x1, piece%y1)
            if (above .and. was_above) then
               list%at(n)%x1 = piece%x1
               list%at(n)%y1 = piece%y1
               list%at(n)%slope = (piece%y1 - list%at(n)%y0)/(piece%x1 - list%at(n)%x0)
            else
               n = n + 1
               list%at(n) = piece
            end if
         end associate
         was_above = above
      end do
      list%count = n
   end subroutine thin
end module millesime_pruning
