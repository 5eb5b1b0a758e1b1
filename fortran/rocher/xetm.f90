module millesime_xetm_dp
   use millesime_kinds, only: wp => dp
   use millesime_common_dp, only: common_t
   use millesime_problem_dp, only: problem_t
   implicit none (type, external)
   private
   public :: xetm

contains

   !> XETM (Rocher 1975, IV-2): make CALXET's point feasible, and take it if it is strictly better than XMAX.
   subroutine xetm(problem, common, xet)
      class(problem_t), intent(inout) :: problem
      type(common_t), intent(inout) :: common
      real(wp), contiguous, intent(inout) :: xet(:)
      real(wp) :: f

      common%inew = 1
      where (common%ivl) xet = common%xmax
      if (.not. problem%restore(common%ilu, common%ivl, common%epscon, common%iterma, xet, f)) return
      if (.not. f > common%fmax) return
      common%x = xet
      common%xmax = xet
      common%fmax = f
      common%inew = 0
   end subroutine xetm
end module millesime_xetm_dp
