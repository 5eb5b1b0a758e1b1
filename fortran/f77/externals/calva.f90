subroutine calva(x)
   use millesime_kinds, only: dp
   use millesime_calva_dp, only: kernel => calva
   use millesime_common_dp, only: common_t
   use millesime_f77_limits, only: expect
   use millesime_f77_reduced, only: driver_t, loaded, old_cosa, old_depco, nplusp, nc, inew
   implicit none (type, external)
   real(dp), intent(inout) :: x(*)
   procedure(old_cosa) :: cosa
   procedure(old_depco) :: depco
   type(driver_t) :: driver
   type(common_t) :: state

   driver%linked_cosa => cosa
   driver%linked_depco => depco
   state = loaded("CALVA", nplusp, nc)
   if (any(state%ilu)) then
      call expect("CALVA", state%iterma > 0, "ITERMA, in blank COMMON, is not positive")
      call expect("CALVA", state%epscon > 0, "EPSCON, in COMMON /B/, is not positive")
   end if
   call kernel(driver, state%ilu, state%ivl, state%epscon, state%iterma, x(:nplusp), state%inew)
   inew = state%inew
end subroutine calva
