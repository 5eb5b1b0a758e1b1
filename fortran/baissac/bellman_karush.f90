module millesime_bellman_karush
   use, intrinsic :: iso_fortran_env, only: int64
   use millesime_kinds, only: dp
   use millesime_admiss, only: admiss_at_corner, admiss_along_segment
   use millesime_chain, only: chain_t, pieces_t, reserve
   use millesime_monitor, only: monitor_t
   use millesime_policy, only: policy_t
   use millesime_pruning, only: ceiling_t, stretch_t, next_stretch, shortest_stretch, thin, useful
   use millesime_rangement, only: extend, rangement
   implicit none (type, external)
   private
   public :: bellman_karush

   !> The stages together may keep this many times the rules that one of them may.
   integer, parameter, public :: stages_allowed = 20

contains

   !> BELLMAN-KARUSH (Baissac 1965, III and IX): the least cost of every total, for sectors of any shape.
   !>
   !> Each stage takes the lower envelope of the admissible segments of the curve so far and of one more
   !> sector. REFUSED is 0, or the sector at which there were more than MOST pieces.
   !>
   !> With MARGIN, the curve and its rules hold only up to MARGIN%HEIGHT above its tangent of slope MARGIN%SLOPE.
   subroutine bellman_karush(monitor, ends, x, y, most, curve, policy, refused, margin)
      class(monitor_t), intent(inout) :: monitor
      integer, intent(in) :: ends(0:), most
      real(dp), intent(in) :: x(:), y(:)
      type(chain_t), intent(out) :: curve
      type(policy_t), intent(out) :: policy
      integer, intent(out) :: refused
      type(ceiling_t), optional, intent(in) :: margin
      ! As in a binary counter, WAITING(L) is empty or the envelope of 2**L lists.
      type(pieces_t) :: waiting(0:bit_size(0)), list, merged
      type(chain_t) :: sector
      type(ceiling_t) :: ceiling
      real(dp) :: extent, height  ! the sums of the largest abscissae and ordinates, which set the rounding
      integer :: i

      allocate (curve%x(0:0), curve%y(0:0), curve%slope(0), source=0.0_dp)
      allocate (policy%ends(0:ubound(ends, 1)), source=0)
      extent = 0
      height = 0
      if (present(margin)) ceiling = margin
      do i = 1, ubound(ends, 1)
         refused = i
         call take_sector(x(ends(i - 1) + 1:ends(i)), y(ends(i - 1) + 1:ends(i)))
         if (.not. enveloped()) return
         if (present(margin)) then
            ceiling%height = ceiling%height + minval(sector%y - ceiling%slope*sector%x)
            call thin(list, ceiling)
         end if
         if (policy%count + int(list%count, int64) > min(stages_allowed*int(most, int64), huge(0) - 1_int64)) return
         if (.not. joined()) return
         if (curve%count > most) return
      end do
      refused = 0

   contains

      subroutine take_sector(xs, ys)
         real(dp), intent(in) :: xs(0:), ys(0:)

         sector = chain_t(ubound(xs, 1))
         allocate (sector%x(0:sector%count), source=xs)
         allocate (sector%y(0:sector%count), source=ys)
         sector%slope = (ys(1:) - ys(:sector%count - 1))/(xs(1:) - xs(:sector%count - 1))
         extent = extent + maxval(abs(xs))
         height = height + maxval(abs(ys))
      end subroutine take_sector

      !> Put the envelope of all the admissible segments in LIST.
      logical function enveloped()
         type(stretch_t), allocatable :: stretches(:)
         integer :: part, level, n, stat

         enveloped = .false.
         allocate (stretches(curve%count/shortest_stretch + 1), stat=stat)
         if (monitor%lacks_memory(stat)) return
         stretches(1) = next_stretch(curve, 0, sector, height, extent)
         do n = 1, size(stretches) - 1
            if (stretches(n)%last == curve%count) exit
            stretches(n + 1) = next_stretch(curve, stretches(n)%last, sector, height, extent)
         end do
         do part = 0, 2*sector%count
            if (.not. reserve(monitor, list, curve%count + 1)) return
            call admit(stretches(:n), part/2, (part + 1)/2)
            if (list%count == 0) cycle
            do level = 0, ubound(waiting, 1) - 1
               if (waiting(level)%count == 0) exit
               if (.not. absorbed(waiting(level))) return
            end do
            call swap(list, waiting(level))
         end do
         list%count = 0
         do level = 0, ubound(waiting, 1)
            if (waiting(level)%count == 0) cycle
            if (.not. absorbed(waiting(level))) return
         end do
         enveloped = .not. monitor%halted()
      end function enveloped

      !> Put in LIST what the sector brings from its point J0 to J1, which is a corner or a segment.
      subroutine admit(stretches, j0, j1)
         type(stretch_t), intent(in) :: stretches(:)
         integer, intent(in) :: j0, j1
         integer :: k

         do k = 1, size(stretches)
            if (.not. useful(stretches(k)%ceiling, sector%x(j0), sector%y(j0), sector%x(j1), sector%y(j1))) cycle
            if (j0 == j1) then
               call admiss_at_corner(curve, stretches(k)%first, stretches(k)%last, sector, j1, list)
            else
               call admiss_along_segment(curve, stretches(k)%first, stretches(k)%last, sector, j1, list)
            end if
         end do
      end subroutine admit

      !> Merge OTHER into LIST, and empty it.
      logical function absorbed(other)
         type(pieces_t), intent(inout) :: other

         absorbed = .not. monitor%halted() .and. list%count/4 <= most
         if (absorbed) absorbed = reserve(monitor, merged, 4*(list%count + other%count))
         if (.not. absorbed) return
         call rangement(other, list, merged)
         call swap(list, merged)
         other%count = 0
      end function absorbed

      !> Make LIST the curve, and keep its rules. A piece as narrow as rounding is a crack, not a segment.
      logical function joined()
         type(chain_t) :: next
         real(dp) :: last(2)
         integer :: k, stat

         allocate (next%x(0:2*list%count + 1), stat=stat)
         if (stat == 0) allocate (next%y(0:2*list%count + 1), stat=stat)
         if (stat == 0) allocate (next%slope(2*list%count + 1), stat=stat)
         joined = .not. monitor%lacks_memory(stat)
         if (joined) joined = policy%made_room(monitor, list%count + 1)
         if (.not. joined) return
         next%x(0) = curve%x(0) + sector%x(0)
         next%y(0) = curve%y(0) + sector%y(0)
         last = [curve%x(curve%count) + sector%x(sector%count), curve%y(curve%count) + sector%y(sector%count)]
         do k = 1, list%count
            associate (piece => list%at(k))
               if (piece%x1 - piece%x0 <= 4*epsilon(extent)*extent) cycle
               call bridge(next, piece%x0, piece%y0, piece%slope)
               call extend(next, piece)
               call policy%add(i, piece%x0, piece%earlier, piece%low, piece%high)
            end associate
         end do
         if (next%count == 0) call policy%add(i, next%x(0), 0.0_dp, sector%x(0), sector%x(0))
         call bridge(next, last(1), last(2), 0.0_dp)
         next%x(next%count) = last(1)
         next%y(next%count) = last(2)
         curve%count = next%count
         call move_alloc(next%x, curve%x)
         call move_alloc(next%y, curve%y)
         call move_alloc(next%slope, curve%slope)
      end function joined

      !> A crack may have held part of a very steep segment. If so, CHAIN must climb to (X, Y), where a piece
      !> of this SLOPE begins, or its last segment would be tilted.
      subroutine bridge(chain, x, y, slope)
         type(chain_t), intent(inout) :: chain
         real(dp), intent(in) :: x, y, slope
         real(dp) :: steepest, rise

         steepest = abs(slope)
         associate (k => chain%count)
            if (k > 0) steepest = max(steepest, abs(chain%slope(k)))
            rise = y - chain%y(k)
            if (abs(rise) <= 64*epsilon(x)*(height + steepest*extent)) return
            chain%x(k + 1) = max(x, nearest(chain%x(k), 1.0_dp))
            chain%y(k + 1) = y
            chain%slope(k + 1) = rise/max(x - chain%x(k), spacing(extent))
         end associate
         chain%count = chain%count + 1
      end subroutine bridge
   end subroutine bellman_karush

   pure subroutine swap(a, b)
      type(pieces_t), intent(inout) :: a, b
      type(pieces_t) :: held

      held%count = a%count
      a%count = b%count
      b%count = held%count
      call move_alloc(a%at, held%at)
      call move_alloc(b%at, a%at)
      call move_alloc(held%at, b%at)
   end subroutine swap
end module millesime_bellman_karush
