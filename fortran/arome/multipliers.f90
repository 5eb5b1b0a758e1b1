!> The two rules that move Everett's multipliers (Ferroukhi and Guemiri 1975, IV-B and V).
module millesime_multipliers_dp
   use millesime_kinds, only: wp => dp
   implicit none (type, external)
   private

   !> A rule and its memory. EXCESS is always W(X) - B, at the minimum X of the Lagrangian for the multipliers U.
   type, public :: multiplier_rule_t
      logical :: algorithm2 = .false.  !! or else Everett's c/d/e rule
      real(wp) :: r = 1                !! the first step; then, in algorithm 2, the current one
      real(wp) :: c = 1.3_wp           !! the factor of an amplitude whose constraint came nearer its limit or stayed,
      real(wp) :: d = 2                !! moved away,
      real(wp) :: e = 0.25_wp          !! or crossed it
      real(wp), allocatable, private :: amplitude(:), previous(:)
   contains
      procedure :: satisfied
      procedure :: update
   end type multiplier_rule_t

   public :: pressing

contains

   !> The excess, or 0 for a constraint that holds and has no multiplier left to give up.
   elemental real(wp) function pressing(u, excess)
      real(wp), intent(in) :: u, excess

      pressing = merge(excess, 0.0_wp, u > 0 .or. excess > 0)
   end function pressing

   !> The rule's stopping test.
   pure logical function satisfied(self, u, excess, epsi)
      class(multiplier_rule_t), intent(in) :: self
      real(wp), intent(in) :: u(:), excess(:), epsi

      if (self%algorithm2) then
         satisfied = norm2(pressing(u, excess)) <= epsi
      else
         satisfied = all(excess <= epsi .and. abs(u*excess) <= epsi)
      end if
   end function satisfied

   !> Move U by LENGTH along the unit vector NV, but not below zero.
   pure subroutine update(self, u, excess, length, nv)
      class(multiplier_rule_t), intent(inout) :: self
      real(wp), intent(inout) :: u(:)
      real(wp), intent(in) :: excess(:)
      real(wp), intent(out) :: length, nv(:)

      nv = pressing(u, excess)
      if (self%algorithm2) then
         if (all(excess <= 0)) self%r = self%r/2
         length = self%r
         if (norm2(nv) > 0) nv = nv/norm2(nv)
         u = max(u + length*nv, 0.0_wp)
         return
      end if
      if (.not. allocated(self%amplitude)) then
         allocate (self%amplitude(size(u)), source=self%r)
      else
         ! An amplitude rests with its multiplier, or it would grow without end.
         where (abs(nv) > 0) self%amplitude = self%amplitude* &
            merge(self%e, merge(self%d, self%c, abs(excess) > abs(self%previous)), excess > 0 .neqv. self%previous > 0)
      end if
      self%previous = excess
      self%amplitude = max(self%amplitude, epsilon(u)*u)
      nv = merge(sign(self%amplitude, nv), 0.0_wp, abs(nv) > 0)
      u = max(u + nv, 0.0_wp)
      length = norm2(nv)
      if (length > 0) nv = nv/length
   end subroutine update
end module millesime_multipliers_dp
