subroutine tab()
   use millesime_common_sp, only: common_t
   use millesime_f77_limits, only: expect
   use millesime_f77_projected, only: driver_t, loaded, flags, old_f, old_cosa, xmax, fmax, ivl, ilu, ib, nc
   use millesime_tab_sp, only: kernel => tab
   implicit none (type, external)
   procedure(old_f) :: f
   procedure(old_cosa) :: cosa
   type(driver_t) :: driver
   type(common_t) :: state

   driver%linked_f => f
   driver%linked_cosa => cosa
   state = loaded("TAB")
   call expect("TAB", state%epscon > 0 .or. size(state%ilu) == 0, "EPSCON, in COMMON /B/, is not positive")
   ib = 1
   call kernel(driver, state)
   xmax(:size(state%x)) = state%xmax
   fmax = state%fmax
   ivl = flags(state%ivl)
   ilu = flags(state%ilu)
   nc = state%nc
end subroutine tab
