!> The best allocation of one total among sectors of any shape, without the whole cost curve.
!>
!> At any slope, a sector's excess is the height of its cost above the line of that slope which touches it from
!> below. Allocations of one total differ in cost as they do in summed excess, and no excess is negative. So
!> BELLMAN-KARUSH may drop whatever exceeds a margin: if it still finds an allocation within it, that is the best.
module millesime_one_total
   use millesime_kinds, only: dp
   use millesime_bellman_karush, only: bellman_karush
   use millesime_chain, only: chain_t
   use millesime_hulls, only: cost_at
   use millesime_monitor, only: monitor_t
   use millesime_policy, only: policy_t, share_out
   use millesime_pruning, only: ceiling_t
   use millesime_survey, only: add_exactly
   implicit none (type, external)
   private
   public :: one_total

   !> Each margin is this many times the last, which was too small.
   real(dp), parameter :: growth = 8
   !> If more pieces than this are left, ties are many and a small margin saves little.
   integer, parameter :: crowded = 256

contains

   !> SLOPE and GAP come from share_on_hulls. ROUNDING is that of a total. MOST and REFUSED are BELLMAN-KARUSH's.
   subroutine one_total(monitor, ends, x, y, total, slope, gap, rounding, most, amounts, cost, refused)
      class(monitor_t), intent(inout) :: monitor
      integer, intent(in) :: ends(0:), most
      real(dp), contiguous, intent(in) :: x(:), y(:)
      real(dp), intent(in) :: total, slope, gap, rounding
      real(dp), intent(out) :: amounts(:), cost
      integer, intent(out) :: refused
      type(chain_t) :: curve
      type(policy_t) :: policy
      real(dp) :: margin, enough, excess, missing, noise
      integer :: attempt, k

      cost = 0
      noise = 0
      do k = 1, size(amounts)
         noise = noise + maxval(abs(y(ends(k - 1) + 1:ends(k))) + abs(slope*x(ends(k - 1) + 1:ends(k))))
      end do
      noise = noise*epsilon(noise)*(64 + size(amounts))
      enough = gap + noise
      margin = gap/size(amounts)
      do attempt = 1, digits(0)
         margin = min(max(margin, noise), enough)
         call bellman_karush(monitor, ends, x, y, most, curve, policy, refused, ceiling_t(slope, margin + noise))
         if (.not. shared_out()) return
         ! Above the ceiling the rules are void, and may miss the total.
         if (abs(missing) <= 2*rounding) then
            if (excess <= margin) return
            enough = min(enough, max(excess + noise, margin))
         end if
         if (.not. margin < enough) exit
         margin = merge(enough, growth*margin, curve%count > crowded)
      end do
      ! Only rounding on a very steep segment leads here.
      call bellman_karush(monitor, ends, x, y, most, curve, policy, refused)
      if (shared_out()) return

   contains

      !> Set the amounts, their cost and excess, and what they miss of the total. False if the recursion gave up.
      logical function shared_out()
         real(dp) :: own, lost(2)
         integer :: i

         shared_out = .not. monitor%halted() .and. refused == 0
         if (.not. shared_out) return
         call share_out(policy%ends, policy%rules, rounding, total, amounts)
         cost = 0
         excess = 0
         missing = total
         lost = 0
         do i = 1, size(amounts)
            associate (xs => x(ends(i - 1) + 1:ends(i)), ys => y(ends(i - 1) + 1:ends(i)))
               own = cost_at(xs, ys, amounts(i))
               excess = excess + maxval((own - ys) - slope*(amounts(i) - xs))
            end associate
            call add_exactly(cost, lost(1), own)
            call add_exactly(missing, lost(2), -amounts(i))
         end do
         cost = cost + lost(1)
         missing = missing + lost(2)
      end function shared_out
   end subroutine one_total
end module millesime_one_total
