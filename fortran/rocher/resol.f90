module millesime_resol_dp
   use millesime_kinds, only: wp => dp
   use millesime_ck_dp, only: ck, combine
   use millesime_hooks_dp, only: system_t, finite
   implicit none (type, external)
   private
   public :: resol, table_length

   !> Bind SLOPE. RESOL reaches CK through this type, as the original reached whichever version was linked.
   type, abstract, extends(system_t), public :: stepper_t
   contains
      procedure :: ck => default_ck
   end type stepper_t

   !> A length is taken as a whole number of steps if it is this close to one.
   real(wp), parameter :: rounding = max(1.0e-9_wp, 8*epsilon(1.0_wp))
   !> The rule aims at the tolerance itself, so without a margin it would repeat a step for a trifling excess.
   !> Table IX is the same for any margin up to 2.
   real(wp), parameter :: margin = 1.1_wp
   !> A gap below this share of the tolerance may have vanished by chance.
   real(wp), parameter :: suspect_share = 1.0_wp/32
   !> The most by which one try multiplies or divides the step.
   real(wp), parameter :: widest_factor = 1000
   !> A step from Y = 0 that is below this fraction of TAB is taken whatever its gap.
   real(wp), parameter :: step_from_rest = 16*epsilon(1.0_wp)
   !> The rounding error of a step, in units of the last place.
   real(wp), parameter :: rounding_units = 4

contains

   !> RESOL (Rocher 1975, IV-4-1): integrate from Y at T0 with step control, and put the solution at
   !> T0 + (K - 1)*TAB in column K of RESUL. Y ends at the last point reached.
   !>
   !> REACHED counts the columns filled. It falls short, which is the original's ION = 1, after NPAS tries
   !> or when the step vanishes.
   !>
   !> The listing breaks off before its step rule, which is recovered from Table IX. The first step is TAB.
   !> After each try, the step is multiplied by (EPS*|Y|/gap)**(1/4), where |Y| is the Euclidean norm and the
   !> gap is CK's. The gap can vanish by chance, and always does in a plain quadrature, so a very small one is
   !> confirmed by two shorter steps. Where the gap tells nothing, the step is halved or doubled.
   subroutine resol(system, eps, tab, t0, y, npas, resul, reached)
      class(stepper_t), intent(inout) :: system
      real(wp), intent(in) :: eps, tab, t0
      real(wp), contiguous, intent(inout) :: y(:)
      integer, intent(in) :: npas
      real(wp), intent(inout) :: resul(:, :)
      integer, intent(out) :: reached
      real(wp) :: c(size(y), 5), y_next(size(y)), t, done, h, step, gap, noise, tolerance, shortest
      integer :: tries
      logical :: last, trusted, negligible

      resul(:, 1) = y
      reached = 1
      ! DONE and H are fractions of TAB, so that the steps land exactly on the table's times.
      done = 0
      h = 1
      do tries = npas, 1, -1
         if (reached == size(resul, 2)) return
         last = done + h >= 1 - rounding*h
         step = merge(1 - done, h, last)
         t = t0 + (reached - 1 + done)*tab
         call system%ck(t, y, step*tab, c)
         if (system%halted()) return
         call combine(y, c, y_next, gap)
         ! A gap that is only rounding error is no reason to shorten the step, as it would be where Y is zero.
         noise = rounding_units*epsilon(gap)*maxval(abs(c))
         tolerance = max(eps*norm2(y), noise, tiny(gap))
         trusted = gap <= margin*tolerance .and. finite(gap)
         negligible = trusted .and. gap <= max(suspect_share*tolerance, noise)
         if (negligible) trusted = confirmed()
         if (system%halted()) return

         if (.not. finite(gap) .or. (negligible .and. .not. trusted)) then
            h = step/2
         else if (gap <= noise) then
            h = max(2*step, h)
         else
            h = step*step_factor(gap, tolerance)
         end if
         ! No step is short enough to cross a jump of the slope with a small relative error from rest.
         if (step < step_from_rest .and. all(abs(y) <= 0)) trusted = finite(gap)
         shortest = epsilon(h)*max(done, epsilon(h))
         h = min(max(h, shortest), 1.0_wp)
         if (.not. trusted .and. step <= shortest) return
         if (.not. trusted) cycle

         y = y_next
         done = done + step
         if (last) then
            reached = reached + 1
            resul(:, reached) = y
            done = 0
         end if
      end do

   contains

      !> The split is uneven, so that a periodic slope is not sampled in step with its period.
      logical function confirmed()
         real(wp), parameter :: share = (3 - sqrt(5.0_wp))/2
         real(wp) :: between(size(y)), again(size(y)), unused

         confirmed = .false.
         call system%ck(t, y, share*step*tab, c)
         if (system%halted()) return
         call combine(y, c, between, unused)
         call system%ck(t + share*step*tab, between, (1 - share)*step*tab, c)
         call combine(between, c, again, unused)
         confirmed = all(abs(again - y_next) <= tolerance + rounding_units*spacing(y_next))
      end function confirmed
   end subroutine resol

   !> The factor on a step that would bring its GAP, which is of order 4, to TOLERANCE.
   pure real(wp) function step_factor(gap, tolerance)
      real(wp), intent(in) :: gap, tolerance

      step_factor = widest_factor
      if (gap > tolerance/widest_factor**4) step_factor = max(sqrt(sqrt(tolerance/gap)), 1/widest_factor)
   end function step_factor

   !> How many of the times T0 + K*TAB, from K = 0, do not pass BSUP. It is 0 if TAB points away from BSUP,
   !> and huge(0) if they are too many to count.
   pure integer function table_length(t0, bsup, tab)
      real(wp), intent(in) :: t0, bsup, tab
      real(wp) :: intervals

      table_length = 0
      intervals = (bsup - t0)/tab
      if (.not. intervals >= 0) return
      intervals = intervals + min(rounding*intervals + 2*spacing(max(abs(t0), abs(bsup)))/abs(tab), 0.5_wp)
      table_length = huge(0)
      if (intervals < real(huge(0), wp) - 1) table_length = int(intervals) + 1
   end function table_length

   subroutine default_ck(self, t, y, h, c)
      class(stepper_t), intent(inout) :: self
      real(wp), intent(in) :: t, h
      real(wp), contiguous, intent(in) :: y(:)
      real(wp), contiguous, intent(out) :: c(:, :)

      call ck(self, t, y, h, c)
   end subroutine default_ck
end module millesime_resol_dp
