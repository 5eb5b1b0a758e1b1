module millesime_kasi
   use millesime_kinds, only: dp
   use millesime_chain, only: chain_t, piece_t
   use millesime_monitor, only: monitor_t
   use millesime_rangement, only: extend
   use millesime_survey, only: add_exactly
   implicit none (type, external)
   private
   public :: kasi

   !> A sector's next segment.
   type :: offer_t
      real(dp) :: slope
      integer :: sector
      integer :: point  !! where the segment ends
   end type offer_t

contains

   !> KASI (Baissac 1965, X): share TOTAL among convex sectors, by always filling the cheapest next segment.
   !> The lowest sector wins a tie. The listing looks at every sector for each segment; here a heap does.
   !>
   !> The filling stops at the end of the sectors.
   !> CURVE, which must have room for every segment, gets the path of the total and its cost.
   subroutine kasi(monitor, ends, x, y, total, act, cout, curve)
      class(monitor_t), intent(inout) :: monitor
      integer, intent(in) :: ends(0:)
      real(dp), intent(in) :: x(:), y(:), total
      real(dp), intent(out) :: act(:), cout
      type(chain_t), optional, intent(inout) :: curve
      type(offer_t), allocatable :: heap(:)
      type(offer_t) :: best
      real(dp) :: rep, rep_lost, cout_lost, rest, before
      integer :: i, n, turn, stat

      rep = 0
      rep_lost = 0
      cout = 0
      cout_lost = 0
      allocate (heap(size(act)), stat=stat)
      if (monitor%lacks_memory(stat)) return
      n = 0
      do i = 1, size(act)
         act(i) = x(ends(i - 1) + 1)
         call add_exactly(rep, rep_lost, act(i))
         call add_exactly(cout, cout_lost, y(ends(i - 1) + 1))
         if (ends(i) == ends(i - 1) + 1) cycle
         n = n + 1
         heap(n) = offer(i, ends(i - 1) + 2)
      end do
      do i = n/2, 1, -1
         best = heap(i)
         call settle(heap(:n), i, best)
      end do
      if (present(curve)) then
         curve%count = 0
         curve%x(0) = rep + rep_lost
         curve%y(0) = cout + cout_lost
      end if

      do turn = 1, size(x)
         rest = (total - rep) - rep_lost
         if (n == 0 .or. rest <= 0) exit
         best = heap(1)
         associate (k => best%point)
            if (rest < x(k) - x(k - 1)) then
               act(best%sector) = min(x(k - 1) + rest, x(k))
               cout_lost = cout_lost + best%slope*rest
               exit
            end if
            act(best%sector) = x(k)
            before = cout + cout_lost
            call add_exactly(rep, rep_lost, -x(k - 1))
            call add_exactly(rep, rep_lost, x(k))
            call add_exactly(cout, cout_lost, -y(k - 1))
            call add_exactly(cout, cout_lost, y(k))
         end associate
         if (present(curve)) then
            call extend(curve, piece_t(0, before, rep + rep_lost, cout + cout_lost, best%slope, 0, 0, 0))
         end if
         if (best%point < ends(best%sector)) then
            best = offer(best%sector, best%point + 1)
         else
            best = heap(n)
            n = n - 1
         end if
         if (n > 0) call settle(heap(:n), 1, best)
         if (modulo(turn, 1024) /= 0) cycle
         if (monitor%halted()) exit
      end do
      cout = cout + cout_lost

   contains

      pure type(offer_t) function offer(sector, point)
         integer, intent(in) :: sector, point

         offer = offer_t((y(point) - y(point - 1))/(x(point) - x(point - 1)), sector, point)
      end function offer
   end subroutine kasi

   !> Put NEW at position FIRST of HEAP, or as far below it as it belongs.
   pure subroutine settle(heap, first, new)
      type(offer_t), contiguous, intent(inout) :: heap(:)
      integer, intent(in) :: first
      type(offer_t), intent(in) :: new
      integer :: i, child

      i = first
      do while (i <= size(heap)/2)
         child = 2*i
         if (child < size(heap)) child = child + merge(1, 0, cheaper(heap(child + 1), heap(child)))
         if (.not. cheaper(heap(child), new)) exit
         heap(i) = heap(child)
         i = child
      end do
      heap(i) = new
   end subroutine settle

   pure logical function cheaper(a, b)
      type(offer_t), intent(in) :: a, b

      cheaper = a%slope < b%slope .or. (a%slope <= b%slope .and. a%sector < b%sector)
   end function cheaper
end module millesime_kasi
