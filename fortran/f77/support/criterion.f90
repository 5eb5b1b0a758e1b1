!> A driver's CALCFX and output units, for SIMPLE and ROSEN.
module millesime_f77_criterion
   use millesime_kinds, only: sp
   use millesime_criterion_sp, only: criterion_t
   use millesime_f77_limits, only: expect, require, require_each, require_memory, warn
   use millesime_run_sp, only: run_t
   use millesime_start_sp, only: kernel_start => start
   use millesime_status, only: status_infeasible, status_not_finite, status_stalled
   implicit none (type, external)
   private
   public :: extent, report

   interface
      subroutine calcfx(n, x, f)
         import :: sp
         implicit none (type, external)
         integer, intent(in) :: n
         real(sp), intent(in) :: x(*)
         real(sp), intent(inout) :: f
      end subroutine calcfx

      subroutine horsli(x, xi, xs, iopt, ictr, nopt, lh)
         import :: sp
         implicit none (type, external)
         real(sp), intent(in) :: x(*), xi(*), xs(*)
         integer, intent(in) :: iopt(*), ictr(*), nopt
         integer, intent(out) :: lh
      end subroutine horsli

      subroutine start(nopt, step, x, x1, iopt)
         import :: sp
         implicit none (type, external)
         integer, intent(in) :: nopt, iopt(nopt)
         real(sp), intent(in) :: step, x(*)
         real(sp), intent(inout) :: x1(50, 50)
      end subroutine start
   end interface

   !> The kernels work in place on the driver's X, so its hooks also see the elements beyond EXTENT.
   type, extends(criterion_t), public :: driver_t
      integer :: nopt = 0, icopt = 0
   contains
      procedure :: f => call_calcfx
      procedure, nopass :: horsli => call_horsli
      procedure, nopass :: start => call_start
      procedure :: write_line
      procedure :: write_opening
   end type driver_t

contains

   !> How much of X the optimised parameters span, once IOPT and ICTR are checked.
   integer function extent(routine, iopt, ictr, nopt)
      character(*), intent(in) :: routine
      integer, intent(in) :: nopt, iopt(nopt), ictr(*)
      integer :: i

      call require(routine, "NOPT", nopt, 1)
      call require_each(routine, "IOPT", iopt, 1)
      extent = maxval(iopt)
      do i = 1, nopt
         call expect(routine, all(iopt(:i - 1) /= iopt(i)), "IOPT names a parameter twice")
         call expect(routine, ictr(iopt(i)) >= -1 .and. ictr(iopt(i)) <= 2, "an ICTR is not -1, 0, 1 or 2")
      end do
   end function extent

   !> The old argument lists have no status, so a run that went wrong says so on standard error.
   subroutine report(routine, driver, run, f)
      character(*), intent(in) :: routine
      type(driver_t), intent(in) :: driver
      type(run_t), intent(in) :: run
      real(sp), intent(in) :: f

      call require_memory(routine, driver)
      if (run%status == status_not_finite) then
         if (abs(f) > huge(f)) then
            call warn(routine, "the best value kept of CALCFX is infinite")
         else
            call warn(routine, "stopped early, as CALCFX or X became NaN or infinite")
         end if
      end if
      if (run%status == status_stalled) call warn(routine, "stopped early, as CALCFX is too large for the penalty of 1")
      if (run%status == status_infeasible) call warn(routine, "the start is out of bounds, and no trial improved on it")
   end subroutine report

   real(sp) function call_calcfx(self, x) result(f)
      class(driver_t), intent(inout) :: self
      real(sp), contiguous, intent(in) :: x(:)

      f = 0
      call calcfx(self%nopt, x, f)
   end function call_calcfx

   logical function call_horsli(x, xi, xs, iopt, ictr)
      real(sp), contiguous, intent(in) :: x(:), xi(:), xs(:)
      integer, contiguous, intent(in) :: iopt(:), ictr(:)
      integer :: lh

      call horsli(x, xi, xs, iopt, ictr, size(iopt), lh)
      call_horsli = lh /= 0
   end function call_horsli

   subroutine call_start(step, x, iopt, simplex)
      real(sp), intent(in) :: step
      real(sp), contiguous, intent(in) :: x(:)
      integer, contiguous, intent(in) :: iopt(:)
      real(sp), contiguous, intent(out) :: simplex(:, :)
      real(sp) :: x1(50, 50)

      if (size(iopt) >= size(x1, 1)) then
         call kernel_start(step, x, iopt, simplex)
      else
         x1 = 0
         call start(size(iopt), step, x, x1, iopt)
         simplex = transpose(x1(:size(iopt) + 1, :size(iopt)))
      end if
   end subroutine call_start

   subroutine write_line(self, line)
      class(driver_t), intent(inout) :: self
      character(*), intent(in) :: line

      write (self%icopt, "(a)") line
   end subroutine write_line

   subroutine write_opening(self, line)
      class(driver_t), intent(inout) :: self
      character(*), intent(in) :: line

      write (*, "(a)") line
   end subroutine write_opening
end module millesime_f77_criterion
