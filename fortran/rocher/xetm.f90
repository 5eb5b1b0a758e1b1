module millesime_xetm_dp
   use millesime_kinds, only: wp => dp
   use millesime_common_dp, only: common_t
   use millesime_problem_dp, only: problem_t
   implicit none (type, external)
   private
   public :: xetm

contains

   !> XETM (Rocher 1975, IV-2): make CALXET's point feasible, and take it if it is strictly better than XMAX.
   subroutine xetm(problem, state, xet)
      class(problem_t), intent(inout) :: problem
      type(common_t), intent(inout) :: state
      real(wp), contiguous, intent(inout) :: xet(:)
      real(wp) :: f

      state%inew = 1
      where (state%ivl) xet = state%xmax
      if (.not. problem%restore(state%ilu, state%ivl, state%epscon, state%iterma, xet, f)) return
      if (.not. f > state%fmax) return
      state%x = xet
      state%xmax = xet
      state%fmax = f
      state%inew = 0
   end subroutine xetm
end module millesime_xetm_dp
