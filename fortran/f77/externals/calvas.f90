subroutine calvas(x)
   use millesime_kinds, only: sp
   use millesime_calva_sp, only: kernel => calva
   use millesime_common_sp, only: common_t
   use millesime_f77_limits, only: expect
   use millesime_f77_projected, only: driver_t, loaded, old_cosa, old_depco, inew
   implicit none (type, external)
   real(sp), intent(inout) :: x(*)
   procedure(old_cosa) :: cosa
   procedure(old_depco) :: depco
   type(driver_t) :: driver
   type(common_t) :: state

   state = loaded("CALVAS")
   driver%linked_cosa => cosa
   driver%linked_depco => depco
   if (any(state%ilu)) then
      call expect("CALVAS", state%iterma > 0, "ITERMA, in COMMON /D/, is not positive")
      call expect("CALVAS", state%epscon > 0, "EPSCON, in COMMON /B/, is not positive")
   end if
   call kernel(driver, state%ilu, state%ivl, state%epscon, state%iterma, x(:size(state%x)), state%inew)
   inew = state%inew
end subroutine calvas
