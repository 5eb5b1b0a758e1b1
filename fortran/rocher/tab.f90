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
   subroutine tab(problem, state)
      class(problem_t), intent(inout) :: problem
      type(common_t), intent(inout) :: state
      real(wp) :: g(size(state%ilu))
      integer :: i

      state%xmax = state%x
      state%fmax = problem%evaluate(state%xmax)
      if (problem%halted()) return
      state%ilu = .true.
      if (state%ncb < size(g)) then
         call problem%cosa(state%x, state%ilu, g)
         if (problem%halted()) return
         state%ilu(state%ncb + 1:) = abs(g(state%ncb + 1:)) < state%epscon
      end if
      state%nc = count(state%ilu)
      state%ivl = [(i <= state%nc, i=1, size(state%x))]
      if (size(g) > 0) call problem%corbas(state%ivx, state%ilu, state%ivl)
   end subroutine tab
end module millesime_tab_dp
