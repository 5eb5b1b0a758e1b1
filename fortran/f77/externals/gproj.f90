subroutine gproj(xa, da, c, ivl)
   use millesime_kinds, only: sp
   use millesime_common_sp, only: common_t
   use millesime_f77_projected, only: driver_t, loaded, flags, old_depco, ilu, nc, ickt, inew
   use millesime_gproj_sp, only: kernel => gproj
   implicit none (type, external)
   real(sp), intent(in) :: xa(*), c(*)
   real(sp), intent(inout) :: da(*)
   integer, intent(inout) :: ivl(*)
   procedure(old_depco) :: depco
   type(driver_t) :: driver
   type(common_t) :: state
   integer :: n

   driver%linked_depco => depco
   state = loaded("GPROJ")
   n = size(state%x)
   state%x = xa(:n)
   state%c = c(:n)
   state%d = da(:n)
   state%ivl = ivl(:n) == 1
   call kernel(driver, state)
   da(:n) = state%d
   ivl(:n) = merge(1, 0, state%ivl)
   ilu = flags(state%ilu)
   nc = state%nc
   ickt = state%ickt
   inew = state%inew
end subroutine gproj
