subroutine calxet(xet, ah, ar)
   use millesime_kinds, only: dp
   use millesime_calxet_dp, only: kernel => calxet
   use millesime_common_dp, only: common_t
   use millesime_f77_limits, only: require
   use millesime_f77_reduced, only: driver_t, loaded, store, most_variables, nplusp, nc, inew
   implicit none (type, external)
   real(dp), intent(inout) :: xet(*)
   real(dp), intent(in) :: ah(*), ar(most_variables, most_variables)
   type(driver_t) :: driver
   type(common_t) :: state
   integer :: n

   state = loaded("CALXET", nplusp, nc)
   n = nplusp - nc
   call require("CALXET", "NPLUSP - NC", n, 1, size(ar, 1) - 2, "AR holds 15 iterates")
   call kernel(driver, state, ah(:n + 1), transpose(ar(:n + 2, :nplusp)), xet(:nplusp))
   call store(state)
   inew = state%inew
end subroutine calxet
