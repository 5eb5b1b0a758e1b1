!> A driver's differential system, SP(T, Y, FI, NV, AA), for RESOL and CK.
module millesime_f77_system
   use millesime_kinds, only: dp
   use millesime_resol_dp, only: stepper_t
   implicit none (type, external)
   private
   public :: old_sp

   abstract interface
      subroutine old_sp(t, y, fi, nv, aa)
         import :: dp
         implicit none (type, external)
         integer, intent(in) :: nv
         real(dp), intent(in) :: t, y(nv), aa(*)
         real(dp), intent(inout) :: fi(nv)
      end subroutine old_sp
   end interface

   interface
      subroutine ck(x, y, t, c, nv, sp, aa)
         import :: dp, old_sp
         implicit none (type, external)
         integer, intent(in) :: nv
         real(dp), intent(in) :: x, y(nv), t
         real(dp), intent(inout) :: c(nv, 5)
         procedure(old_sp) :: sp
         real(dp), target, intent(in) :: aa(*)
      end subroutine ck
   end interface

   type, extends(stepper_t), public :: driver_t
      procedure(old_sp), pointer, nopass :: sp => null()
      !> The first element of AA. Its length is unknown, so only its address is passed on.
      real(dp), contiguous, pointer :: aa(:) => null()
   contains
      procedure :: slope => call_sp
      procedure :: ck => call_ck
   end type driver_t

contains

   subroutine call_sp(self, t, y, dy)
      class(driver_t), intent(inout) :: self
      real(dp), intent(in) :: t
      real(dp), contiguous, intent(in) :: y(:)
      real(dp), contiguous, intent(out) :: dy(:)

      dy = 0
      call self%sp(t, y, dy, size(y), self%aa)
   end subroutine call_sp

   subroutine call_ck(self, t, y, h, c)
      class(driver_t), intent(inout) :: self
      real(dp), intent(in) :: t, h
      real(dp), contiguous, intent(in) :: y(:)
      real(dp), contiguous, intent(out) :: c(:, :)

      call ck(t, y, h, c, size(y), self%sp, self%aa)
   end subroutine call_ck
end module millesime_f77_system
