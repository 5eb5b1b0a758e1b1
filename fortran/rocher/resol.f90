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

contains

   !> RESOL (Rocher 1975, IV-4-1): integrate from Y at T0 with step control, and put the solution at
   !> T0 + (K - 1)*TAB in column K of RESUL. Y ends at the last point reached.
   !>
   !> REACHED counts the columns filled. It falls short, which is the original's ION = 1, after NPAS tries
   !> or when the step vanishes.
   !>
   !> The listing breaks off before its step rule. This one is a reconstruction that gives the steps
   !> behind Table IX: start from TAB, halve while CK's gap exceeds 10*EPS*|Y|, and double when it is 32
   !> times smaller than that. The gap can vanish by chance, and always does in a plain quadrature, so one
   !> that small is confirmed by two shorter steps.
   subroutine resol(system, eps, tab, t0, y, npas, resul, reached)
      class(stepper_t), intent(inout) :: system
      real(wp), intent(in) :: eps, tab, t0
      real(wp), contiguous, intent(inout) :: y(:)
      integer, intent(in) :: npas
      real(wp), intent(inout) :: resul(:, :)
      integer, intent(out) :: reached
      real(wp) :: c(size(y), 5), y_next(size(y)), t, done, h, step, gap, noise, tolerance
      integer :: tries
      logical :: last, trusted, negligible

      resul(:, 1) = y
      reached = 1
      ! DONE and H are fractions of TAB, so halving and doubling land exactly on the table's times.
      done = 0
      h = 1
      do tries = npas, 1, -1
         if (reached == size(resul, 2) .or. h < epsilon(h)) return
         last = done + h >= 1
         step = merge(1 - done, h, last)
         t = t0 + (reached - 1 + done)*tab
         call system%ck(t, y, step*tab, c)
         if (system%halted()) return
         call combine(y, c, y_next, gap)
         ! A gap that is only rounding error is no reason to halve, as it would be where Y is zero.
         noise = 4*epsilon(gap)*maxval(abs(c))
         tolerance = max(10*eps*norm2(y), noise, tiny(gap))
         trusted = gap <= tolerance .and. finite(gap)
         negligible = trusted .and. gap <= max(tolerance/32, noise)
         if (negligible) trusted = confirmed()
         ! No step is short enough to cross a jump of the slope with a small relative error from rest.
         if (step < 16*epsilon(h) .and. all(abs(y) <= 0)) trusted = finite(gap)
         if (system%halted()) return
         if (.not. trusted) then
            h = step/2
            cycle
         end if
         y = y_next
         done = done + step
         if (last) then
            reached = reached + 1
            resul(:, reached) = y
            done = 0
         else if (negligible) then
            h = 2*h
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
         confirmed = all(abs(again - y_next) <= tolerance + 4*spacing(y_next))
      end function confirmed
   end subroutine resol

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
