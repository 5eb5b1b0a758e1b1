!> The type to extend for Rocher's methods.
module millesime_problem_dp
   use millesime_kinds, only: wp => dp
   use millesime_calva_dp, only: calva
   use millesime_corbas, only: corbas
   use millesime_dicho_dp, only: dicho
   use millesime_functions_dp, only: functions_t
   use millesime_hooks_dp, only: finite
   implicit none (type, external)
   private

   !> Bind F, GRADF, COSA and DEPCO. MCADIR, CALVA, CORBAS and DICHO may be overridden: the routines reach
   !> them through these bindings, as the originals reached whichever version was linked.
   type, abstract, extends(functions_t), public :: problem_t
   contains
      procedure :: calva => default_calva
      procedure, nopass :: corbas
      procedure, nopass :: dicho
      procedure, non_overridable :: restore
   end type problem_t

contains

   subroutine default_calva(self, ilu, ivl, epscon, iterma, x, inew)
      class(problem_t), intent(inout) :: self
      logical, intent(in) :: ilu(:), ivl(:)
      real(wp), intent(in) :: epscon
      integer, intent(in) :: iterma
      real(wp), contiguous, intent(inout) :: x(:)
      integer, intent(out) :: inew

      call calva(self, ilu, ivl, epscon, iterma, x, inew)
   end subroutine default_calva

   !> Bring X back onto the active constraints, and evaluate F there. True if both give finite numbers.
   logical function restore(self, ilu, ivl, epscon, iterma, x, f)
      class(problem_t), intent(inout) :: self
      logical, intent(in) :: ilu(:), ivl(:)
      real(wp), intent(in) :: epscon
      integer, intent(in) :: iterma
      real(wp), contiguous, intent(inout) :: x(:)
      real(wp), intent(out) :: f
      integer :: inew

      restore = .false.
      f = -huge(f)
      if (self%halted()) return
      call self%calva(ilu, ivl, epscon, iterma, x, inew)
      if (inew /= 0) return
      f = self%evaluate(x)
      if (self%halted()) return
      restore = finite(f)
   end function restore
end module millesime_problem_dp
