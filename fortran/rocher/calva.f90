module millesime_calva_dp
   use millesime_kinds, only: wp => dp
   use millesime_masks, only: indices
   use millesime_functions_dp, only: functions_t
   use millesime_hooks_dp, only: finite
   implicit none (type, external)
   private
   public :: calva

contains

   !> CALVA and CALVAS (Rocher 1975, IV-1): solve the active constraints ILU for the basic variables IVL
   !> by Newton's method. In CALVA all constraints are active.
   !>
   !> As in the listing, one step is always taken before the first test. INEW is 1 if ITERMA steps are not
   !> enough, or the system is singular, not square or not finite.
   subroutine calva(problem, ilu, ivl, epscon, iterma, x, inew)
      class(functions_t), intent(inout) :: problem
      logical, intent(in) :: ilu(:), ivl(:)
      real(wp), intent(in) :: epscon
      integer, intent(in) :: iterma
      real(wp), contiguous, intent(inout) :: x(:)
      integer, intent(out) :: inew
      real(wp), allocatable :: jacobian(:, :), square(:, :)
      real(wp) :: g(size(ilu)), h(count(ilu))
      integer :: active(count(ilu)), basic(count(ivl)), steps, ip1, stat

      inew = 1
      if (.not. all(finite(x))) return
      if (size(active) == 0) inew = 0
      if (size(active) == 0 .or. size(active) /= size(basic)) return
      allocate (jacobian(size(ilu), size(x)), stat=stat)
      if (stat == 0) allocate (square(size(active), size(basic)), stat=stat)
      if (problem%lacks_memory(stat)) return
      active = indices(ilu)
      basic = indices(ivl)

      do steps = 0, iterma
         call problem%cosa(x, ilu, g)
         if (problem%halted()) return
         call problem%depco(x, ilu, jacobian)
         if (problem%halted()) return
         if (steps == iterma) return
         square(:, :) = jacobian(active, basic)
         h = g(active)
         call problem%mcadir(square, h, ip1)
         if (ip1 /= 0) return
         if (.not. all(finite(x(basic) - h))) return
         x(basic) = x(basic) - h
         call problem%cosa(x, ilu, g)
         if (problem%halted()) return
         if (all(abs(g(active)) < epscon)) then
            inew = 0
            return
         end if
      end do
   end subroutine calva
end module millesime_calva_dp
