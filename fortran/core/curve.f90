!> A function of one real, as NBOR and BISSECTION take it, and the order in which a search ranks values.
module millesime_curve_dp
   use millesime_kinds, only: wp => dp
   use millesime_monitor, only: monitor_t
   implicit none (type, external)
   private
   public :: better

   !> A function H of one real.
   type, abstract, extends(monitor_t), public :: curve_t
   contains
      procedure(curve_value), deferred :: h
      procedure :: write_pair
   end type curve_t

   abstract interface
      real(wp) function curve_value(self, u)
         import :: curve_t, wp
         implicit none (type, external)
         class(curve_t), intent(inout) :: self
         real(wp), intent(in) :: u
      end function curve_value
   end interface

contains

   !> Receives NBOR's inner points at each iteration, the upper one first. The default drops them.
   subroutine write_pair(self, b, c)
      class(curve_t), intent(inout) :: self
      real(wp), intent(in) :: b, c
   end subroutine write_pair

   !> Whether A is lower than B, where NaN is above every number.
   elemental logical function better(a, b)
      real(wp), intent(in) :: a, b

      better = a < b .or. (a <= a .and. .not. b <= b)
   end function better
end module millesime_curve_dp
