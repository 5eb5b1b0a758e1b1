!> Flat wrappers of the allocation with smooth costs. The hooks are the derivative; or DPHI and the two bounds.
!>
!> A REPORT holds the status, the fault, its sector and its time, four numbers of evidence, the range of
!> totals, the common slope, and the counts of slopes tried and of calls.
module millesime_bind_smooth
   use, intrinsic :: iso_c_binding, only: c_int, c_int64_t
   use millesime_kinds, only: dp
   use millesime_link_dp, only: link_t
   use millesime_over_time, only: policy_t, timed_t, over_time, rates
   use millesime_share, only: sharing_t, smooth
   implicit none (type, external)
   private
   public :: smooth_dp, over_time_dp, rates_dp

   !> It has times in OVER_TIME and RATES alone. A bound with no hook is its entry of CONSTANTS.
   type, extends(timed_t) :: linked_sectors_t
      type(link_t) :: link
      logical :: varies(2) = .false.
      real(dp) :: constants(2) = 0
   contains
      procedure :: slopes
      procedure :: bounds
      procedure :: interrupted
   end type linked_sectors_t

contains

   subroutine smooth_dp(handle, n, lower, upper, total, sense, at_most, x, report) bind(c)
      integer(c_int64_t), intent(in) :: handle
      integer(c_int), intent(in) :: n, sense, at_most
      real(dp), intent(in) :: lower(n), upper(n), total
      real(dp), intent(inout) :: x(n)
      real(dp), intent(out) :: report(13)
      type(linked_sectors_t) :: sectors
      type(sharing_t) :: outcome

      call connect(sectors, handle, sense, [0.0_dp, 0.0_dp])
      call smooth(sectors, lower, upper, total, at_most /= 0, x, outcome)
      call conclude(sectors, outcome, report)
   end subroutine smooth_dp

   subroutine over_time_dp(handle, sense, constants, n, times, total, at_most, plan, integral, error, report) bind(c)
      integer(c_int64_t), intent(in) :: handle
      integer(c_int), intent(in) :: sense, n, at_most
      real(dp), intent(in) :: constants(2), times(n), total
      real(dp), intent(out) :: plan(3), integral, error, report(13)
      type(linked_sectors_t) :: cost
      type(sharing_t) :: outcome
      type(policy_t) :: policy

      call connect(cost, handle, sense, constants)
      call over_time(cost, times, total, at_most /= 0, policy, integral, error, outcome)
      plan = [policy%lambda, policy%mix, policy%reach]
      call conclude(cost, outcome, report)
   end subroutine over_time_dp

   subroutine rates_dp(handle, sense, constants, plan, n, t, v, report) bind(c)
      integer(c_int64_t), intent(in) :: handle
      integer(c_int), intent(in) :: sense, n
      real(dp), intent(in) :: constants(2), plan(3), t(n)
      real(dp), intent(inout) :: v(n)
      real(dp), intent(out) :: report(13)
      type(linked_sectors_t) :: cost

      call connect(cost, handle, sense, constants)
      call rates(cost, policy_t(plan(1), plan(2), plan(3)), t, v)
      call conclude(cost, sharing_t(), report)
   end subroutine rates_dp

   !> A constant that is NaN stands for a hook.
   subroutine connect(sectors, handle, sense, constants)
      type(linked_sectors_t), intent(inout) :: sectors
      integer(c_int64_t), intent(in) :: handle
      integer, intent(in) :: sense
      real(dp), intent(in) :: constants(2)

      call sectors%link%connect(handle)
      sectors%sense = sense
      sectors%constants = constants
      sectors%varies = .not. constants <= constants
   end subroutine connect

   subroutine conclude(sectors, outcome, report)
      type(linked_sectors_t), intent(in) :: sectors
      type(sharing_t), intent(in) :: outcome
      real(dp), intent(out) :: report(13)

      report = [real(dp) :: outcome%status, sectors%fault, sectors%sector, 0, sectors%evidence, outcome%least, &
         outcome%most, sectors%sense*outcome%lambda, outcome%nit, sectors%nfev]
      if (allocated(sectors%t)) report(4) = sectors%t(min(max(sectors%sector, 1), size(sectors%t)))
      call sectors%link%disconnect(sectors)
   end subroutine conclude

   subroutine slopes(self, x, g)
      class(linked_sectors_t), intent(inout) :: self
      real(dp), contiguous, intent(in) :: x(:)
      real(dp), contiguous, intent(out) :: g(:)

      if (allocated(self%t)) then
         call self%link%field(0, self%t, x, g)
      else
         call self%link%vector(0, x, g)
      end if
   end subroutine slopes

   subroutine bounds(self)
      class(linked_sectors_t), intent(inout) :: self

      self%lower(:) = self%constants(1)
      self%upper(:) = self%constants(2)
      if (self%varies(1)) call self%link%vector(1, self%t, self%lower)
      if (self%varies(2)) call self%link%vector(2, self%t, self%upper)
   end subroutine bounds

   logical function interrupted(self)
      class(linked_sectors_t), intent(inout) :: self

      interrupted = self%link%interrupted()
   end function interrupted
end module millesime_bind_smooth
