module millesime_gredui_dp
   use millesime_kinds, only: wp => dp
   use millesime_common_dp, only: common_t
   use millesime_masks, only: indices
   use millesime_functions_dp, only: functions_t
   use millesime_hooks_dp, only: finite
   implicit none (type, external)
   private
   public :: gredui

contains

   !> GREDUI (Rocher 1975, II-1-2): the reduced gradient at X, from the plain gradient in C.
   !>
   !> It fills the head of D, one entry for each free variable. As in the listing, the heads of AL and C
   !> serve as scratch; XREDUI then starts Newton's method from what they hold.
   subroutine gredui(problem, state)
      class(functions_t), intent(inout) :: problem
      type(common_t), intent(inout) :: state
      real(wp), allocatable :: jacobian(:, :), square(:, :)
      real(wp) :: multipliers(count(state%ivl))
      integer :: active(count(state%ilu)), free(count(.not. state%ivl)), n, i, ip1, stat

      state%inew = 1
      n = size(free)
      if (size(active) == 0) then
         state%d = state%c
      else
         allocate (jacobian(size(state%ilu), size(state%x)), stat=stat)
         if (stat == 0) allocate (square(size(multipliers), size(active)), stat=stat)
         if (problem%lacks_memory(stat)) return
         call problem%depco(state%x, state%ilu, jacobian)
         if (problem%halted()) return
         active = indices(state%ilu)
         free = indices(.not. state%ivl)
         do i = 1, size(active)
            square(:, i) = pack(jacobian(active(i), :), state%ivl)
         end do
         multipliers = pack(state%c, state%ivl)
         state%al(:n) = state%c(free)
         call problem%mcadir(square, multipliers, ip1)
         if (ip1 /= 0) return
         do i = 1, n
            state%c(i) = dot_product(jacobian(active, free(i)), multipliers)
         end do
         state%d(:n) = state%al(:n) - state%c(:n)
      end if
      if (all(finite(state%d(:n)))) state%inew = 0
   end subroutine gredui
end module millesime_gredui_dp
