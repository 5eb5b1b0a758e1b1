subroutine xetm(xet)
   use millesime_kinds, only: dp
   use millesime_common_dp, only: common_t
   use millesime_f77_reduced, only: driver_t, loaded, store, old_f, old_calva, nplusp, nc, inew
   use millesime_xetm_dp, only: kernel => xetm
   implicit none (type, external)
   real(dp), intent(inout) :: xet(*)
   procedure(old_f) :: f
   procedure(old_calva) :: calva
   type(driver_t) :: driver
   type(common_t) :: state

   state = loaded("XETM", nplusp, nc)
   driver%linked_f => f
   driver%linked_calva => calva
   call kernel(driver, state, xet(:nplusp))
   call store(state)
   inew = state%inew
end subroutine xetm
