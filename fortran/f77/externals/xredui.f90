subroutine xredui()
   use millesime_common_dp, only: common_t
   use millesime_f77_limits, only: expect
   use millesime_f77_reduced, only: driver_t, loaded, store, old_f, old_calva, nplusp, nc, inew
   use millesime_xredui_dp, only: kernel => xredui
   implicit none (type, external)
   procedure(old_f) :: f
   procedure(old_calva) :: calva
   type(driver_t) :: driver
   type(common_t) :: state

   driver%linked_f => f
   driver%linked_calva => calva
   state = loaded("XREDUI", nplusp, nc)
   call expect("XREDUI", state%pasin > 0, "PASIN, in COMMON /B/, is not positive")
   call kernel(driver, state)
   call store(state)
   inew = state%inew
end subroutine xredui
