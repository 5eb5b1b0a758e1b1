subroutine gredui(n, nc, nplusp, inew)
   use millesime_common_dp, only: common_t
   use millesime_f77_limits, only: require
   use millesime_f77_reduced, only: driver_t, loaded, store, old_depco
   use millesime_gredui_dp, only: kernel => gredui
   implicit none (type, external)
   integer, intent(in) :: n, nc, nplusp
   integer, intent(out) :: inew
   procedure(old_depco) :: depco
   type(driver_t) :: driver
   type(common_t) :: state

   driver%linked_depco => depco
   state = loaded("GREDUI", nplusp, nc)
   call require("GREDUI", "N", n, nplusp - nc, nplusp - nc, "N is NPLUSP - NC")
   call kernel(driver, state)
   call store(state)
   inew = state%inew
end subroutine gredui
