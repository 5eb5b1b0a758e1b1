module millesime_tab_dp
   use millesime_kinds, only: wp => dp
   use millesime_common_dp, only: common_t
   use millesime_problem_dp, only: problem_t
   implicit none (type, external)
   private
   public :: tab

contains

   !> TAB (Rocher 1975, IV-3): accept X as the new iterate, find its active constraints, and make the
   !> first variables basic.
   subroutine tab(problem, common)
      class(problem_t), intent(inout) :: problem
      type(common_t), intent(inout) :: common
      real(wp) :: g(size(common%ilu))
      integer :: i

      common%xmax = common%x
      common%fmax = problem%evaluate(common%xmax)
      if (problem%halted()) return
      common%ilu = .true.
      if (common%ncb < size(g)) then
         call problem%cosa(common%x, common%ilu, g)
         if (problem%halted()) return
         common%ilu(common%ncb + 1:) = abs(g(common%ncb + 1:)) < common%epscon
      end if
      common%nc = count(common%ilu)
      common%ivl = [(i <= common%nc, i=1, size(common%x))]
      if (size(g) > 0) call problem%corbas(common%ivx, common%ilu, common%ivl)
   end subroutine tab
end module millesime_tab_dp
