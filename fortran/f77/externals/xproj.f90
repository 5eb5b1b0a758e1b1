subroutine xproj(d, x, xmax, ivl)
   use millesime_kinds, only: sp
   use millesime_common_sp, only: common_t
   use millesime_f77_limits, only: expect
   use millesime_f77_projected, only: driver_t, loaded, old_f, old_cosa, old_calvas, te, pasin, nc, inew
   use millesime_xproj_sp, only: kernel => xproj
   implicit none (type, external)
   real(sp), intent(in) :: d(*), xmax(*)
   real(sp), intent(inout) :: x(*)
   integer, intent(inout) :: ivl(*)
   procedure(old_f) :: f
   procedure(old_cosa) :: cosa
   procedure(old_calvas) :: calvas
   type(driver_t) :: driver
   type(common_t) :: state
   integer :: n

   driver%linked_f => f
   driver%linked_cosa => cosa
   driver%linked_calvas => calvas
   state = loaded("XPROJ")
   n = size(state%x)
   state%d = d(:n)
   state%xmax = xmax(:n)
   state%ivl = ivl(:n) == 1
   call expect("XPROJ", state%pasin > 0, "PASIN, in COMMON /B/, is not positive")
   call kernel(driver, state)
   x(:n) = state%x
   ivl(:n) = merge(1, 0, state%ivl)
   te = state%te
   pasin = state%pasin
   nc = state%nc
   inew = state%inew
end subroutine xproj
