!> Flat wrappers of the routines of Rocher's that need no COMMON: MCADIR, INTEG, CK and RESOL.
module millesime_bind_numerics_dp
   use, intrinsic :: iso_c_binding, only: c_int, c_int64_t
   use millesime_kinds, only: wp => dp
   use millesime_ck_dp, only: ck, combine
   use millesime_integ_dp, only: integ
   use millesime_link_dp, only: link_t
   use millesime_mcadir_dp, only: mcadir
   use millesime_resol_dp, only: resol, stepper_t, table_length
   implicit none (type, external)
   private
   public :: mcadir_dp, integ_dp, ck_dp, resol_dp, table_length_dp

   type, extends(stepper_t) :: linked_system_t
      type(link_t) :: link
      real(wp), allocatable :: aa(:)
   contains
      procedure :: slope
      procedure :: interrupted
   end type linked_system_t

contains

   subroutine mcadir_dp(handle, m, n, qr, b, ip1) bind(c)
      integer(c_int64_t), intent(in) :: handle
      integer(c_int), intent(in) :: m, n
      real(wp), intent(inout) :: qr(m, n), b(m)
      integer(c_int), intent(out) :: ip1
      type(link_t) :: link

      call link%connect(handle)
      call mcadir(link, qr, b, ip1)
   end subroutine mcadir_dp

   subroutine integ_dp(n, f, a, b, eps, cinteg, inew) bind(c)
      integer(c_int), intent(in) :: n
      real(wp), intent(in) :: f(n), a, b, eps
      real(wp), intent(out) :: cinteg
      integer(c_int), intent(out) :: inew

      call integ(f, a, b, eps, inew, cinteg)
   end subroutine integ_dp

   subroutine ck_dp(handle, n, t, y, h, na, aa, y_next, gap) bind(c)
      integer(c_int64_t), intent(in) :: handle
      integer(c_int), intent(in) :: n, na
      real(wp), intent(in) :: t, y(n), h, aa(na)
      real(wp), intent(out) :: y_next(n), gap
      type(linked_system_t) :: system
      real(wp) :: c(n, 5)

      call system%link%connect(handle)
      system%aa = aa
      call ck(system, t, y, h, c)
      call combine(y, c, y_next, gap)
   end subroutine ck_dp

   subroutine resol_dp(handle, n, eps, tab, t0, y, na, aa, npas, length, resul, reached) bind(c)
      integer(c_int64_t), intent(in) :: handle
      integer(c_int), intent(in) :: n, na, npas, length
      real(wp), intent(in) :: eps, tab, t0, aa(na)
      real(wp), intent(inout) :: y(n), resul(n, length)
      integer(c_int), intent(out) :: reached
      type(linked_system_t) :: system

      call system%link%connect(handle)
      system%aa = aa
      call resol(system, eps, tab, t0, y, npas, resul, reached)
   end subroutine resol_dp

   subroutine table_length_dp(t0, bsup, tab, length) bind(c)
      real(wp), intent(in) :: t0, bsup, tab
      integer(c_int), intent(out) :: length

      length = table_length(t0, bsup, tab)
   end subroutine table_length_dp

   subroutine slope(self, t, y, dy)
      class(linked_system_t), intent(inout) :: self
      real(wp), intent(in) :: t
      real(wp), contiguous, intent(in) :: y(:)
      real(wp), contiguous, intent(out) :: dy(:)

      call self%link%system(0, t, y, self%aa, dy)
   end subroutine slope

   logical function interrupted(self)
      class(linked_system_t), intent(inout) :: self

      interrupted = self%link%interrupted()
   end function interrupted
end module millesime_bind_numerics_dp
