!> The abstract hook types. Extend one, put the model's data in it, and bind its procedures.
module millesime_hooks_dp
   use, intrinsic :: iso_fortran_env, only: int64
   use millesime_kinds, only: wp => dp
   use millesime_monitor, only: monitor_t
   implicit none (type, external)
   private
   public :: finite

   !> A scalar function of a vector.
   type, abstract, extends(monitor_t), public :: objective_t
      integer(int64) :: nfev = 0  !! calls of F so far
   contains
      procedure(objective_value), deferred :: f
      procedure, non_overridable :: evaluate
   end type objective_t

   !> A differential system y' = g(t, y).
   type, abstract, extends(monitor_t), public :: system_t
   contains
      procedure(system_slope), deferred :: slope
   end type system_t

   abstract interface
      real(wp) function objective_value(self, x)
         import :: objective_t, wp
         implicit none (type, external)
         class(objective_t), intent(inout) :: self
         real(wp), contiguous, intent(in) :: x(:)
      end function objective_value

      subroutine system_slope(self, t, y, dy)
         import :: system_t, wp
         implicit none (type, external)
         class(system_t), intent(inout) :: self
         real(wp), intent(in) :: t
         real(wp), contiguous, intent(in) :: y(:)
         real(wp), contiguous, intent(out) :: dy(:)
      end subroutine system_slope
   end interface

contains

   !> F(X), counted. The routines call F through this gate alone.
   real(wp) function evaluate(self, x)
      class(objective_t), intent(inout) :: self
      real(wp), contiguous, intent(in) :: x(:)

      self%nfev = self%nfev + 1
      evaluate = self%f(x)
   end function evaluate

   !> Whether VALUE is neither NaN nor infinite.
   elemental logical function finite(value)
      real(wp), intent(in) :: value

      finite = abs(value) <= huge(value)
   end function finite
end module millesime_hooks_dp
