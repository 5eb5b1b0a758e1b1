!> Flat wrappers of SIMPLE, ROSEN, HORSLI and START. The hooks are CALCFX and the trace, in that order.
module millesime_bind_orstom_dp
   use, intrinsic :: iso_c_binding, only: c_int, c_int64_t
   use millesime_kinds, only: wp => dp
   use millesime_criterion_dp, only: criterion_t
   use millesime_horsli_dp, only: horsli
   use millesime_link_dp, only: link_t
   use millesime_rosen_dp, only: rosen
   use millesime_run_dp, only: run_t
   use millesime_simple_dp, only: simple
   use millesime_start_dp, only: start
   implicit none (type, external)
   private
   public :: search_dp, horsli_dp, start_dp

   type, extends(criterion_t) :: linked_criterion_t
      type(link_t) :: link
   contains
      procedure :: f => linked_f
      procedure :: write_line
      procedure :: interrupted
   end type linked_criterion_t

contains

   !> SIMPLE if STEP is not zero, or else ROSEN.
   subroutine search_dp(handle, n, nopt, xs, xi, x, iopt, ictr, nk, step, alfa, beta, gama, itimp, history, &
                        f, status, nit, nfev) bind(c)
      integer(c_int64_t), intent(in) :: handle
      integer(c_int), intent(in) :: n, nopt, iopt(nopt), ictr(n), nk, itimp, history
      real(wp), intent(in) :: xs(n), xi(n), step, alfa, beta, gama
      real(wp), intent(inout) :: x(n)
      real(wp), intent(out) :: f
      integer(c_int), intent(out) :: status
      integer(c_int64_t), intent(out) :: nit, nfev
      type(linked_criterion_t) :: criterion
      type(run_t) :: run

      call criterion%link%connect(handle)
      criterion%itimp = itimp /= 0
      run%keep_history = history /= 0
      if (abs(step) > 0) then
         call simple(criterion, xs, xi, x, iopt, ictr, nk, step, f, run, alfa, beta, gama)
      else
         call rosen(criterion, xs, xi, x, iopt, ictr, nk, f, run)
      end if
      status = run%status
      nit = run%nit
      nfev = criterion%nfev
      call criterion%link%disconnect(criterion, run)
   end subroutine search_dp

   subroutine horsli_dp(n, nopt, x, xi, xs, iopt, ictr, lh) bind(c)
      integer(c_int), intent(in) :: n, nopt, iopt(nopt), ictr(n)
      real(wp), intent(in) :: x(n), xi(n), xs(n)
      integer(c_int), intent(out) :: lh

      lh = merge(1, 0, horsli(x, xi, xs, iopt, ictr))
   end subroutine horsli_dp

   subroutine start_dp(n, nopt, step, x, iopt, simplex) bind(c)
      integer(c_int), intent(in) :: n, nopt, iopt(nopt)
      real(wp), intent(in) :: step, x(n)
      real(wp), intent(out) :: simplex(nopt, nopt + 1)

      call start(step, x, iopt, simplex)
   end subroutine start_dp

   real(wp) function linked_f(self, x)
      class(linked_criterion_t), intent(inout) :: self
      real(wp), contiguous, intent(in) :: x(:)

      linked_f = self%link%scalar(0, x)
   end function linked_f

   subroutine write_line(self, line)
      class(linked_criterion_t), intent(inout) :: self
      character(*), intent(in) :: line

      call self%link%text(1, line)
   end subroutine write_line

   logical function interrupted(self)
      class(linked_criterion_t), intent(inout) :: self

      interrupted = self%link%interrupted()
   end function interrupted
end module millesime_bind_orstom_dp
