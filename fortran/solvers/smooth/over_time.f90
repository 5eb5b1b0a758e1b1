!> Spread a total over time: VARIATION's problem (Baissac 1965, XII). The nodes of a quadrature share the total
!> as sectors do, and the mesh is refined until it integrates the answer to full accuracy.
module millesime_over_time
   use, intrinsic :: ieee_arithmetic, only: ieee_positive_inf, ieee_value
   use millesime_kinds, only: dp
   use millesime_bracket, only: bracket_t
   use millesime_hooks_dp, only: finite
   use millesime_mesh, only: mesh_t
   use millesime_sectors, only: box_t, sectors_t, blur, far, weighted_sum
   use millesime_share, only: sharing_t, most_walls, share, walled_in
   use millesime_status, only: status_converged, status_infeasible, status_stalled
   implicit none (type, external)
   private
   public :: over_time, rates

   integer, parameter :: most_meshes = 40
   real(dp), parameter :: acceptable = 1e-7_dp  !! the relative error beyond which a run has failed

   !> The sectors are the times T. Bounds that leave no room are blamed with status_infeasible.
   type, abstract, extends(sectors_t), public :: timed_t
      real(dp), allocatable :: t(:), lower(:), upper(:)
   contains
      procedure(fill_bounds), deferred :: bounds
   end type timed_t

   !> What gives v at any time: the part MIX of the way from the rate whose slope is just under LAMBDA to
   !> the rate whose slope is just over. They differ where the cost is linear.
   type, public :: policy_t
      real(dp) :: lambda = 0, mix = 0, reach = 1
   end type policy_t

   abstract interface
      !> Set LOWER and UPPER at the times T.
      subroutine fill_bounds(self)
         import :: timed_t
         implicit none (type, external)
         class(timed_t), intent(inout) :: self
      end subroutine fill_bounds
   end interface

contains

   !> INTEGRAL is that of the policy's v, within about ERROR. TIMES increase from the first time to the
   !> last, through those where a jump or a kink is known.
   recursive subroutine over_time(cost, times, total, at_most, policy, integral, error, outcome)
      class(timed_t), intent(inout) :: cost
      real(dp), intent(in) :: times(:), total
      logical, intent(in) :: at_most
      type(policy_t), intent(out) :: policy
      real(dp), intent(out) :: integral, error
      type(sharing_t), intent(out) :: outcome
      type(mesh_t) :: mesh
      real(dp), allocatable :: v(:), pair(:, :), guesses(:)
      real(dp) :: slack(2), previous, change, room, magnitude, errors(2)
      integer :: pass, stat

      integral = 0
      error = 0
      call mesh%cover(cost, times)
      if (cost%failed()) return
      call integrate_bounds(cost, mesh, outcome, slack)
      if (cost%failed()) return
      if (total < outcome%least - slack(1) .or. (total > outcome%most + slack(2) .and. .not. at_most)) then
         outcome%status = status_infeasible
         return
      end if
      guesses = [real(dp) ::]
      errors = huge(error)
      do pass = 1, most_meshes
         if (pass > 1) call move_to(cost, mesh%t)
         if (allocated(v)) deallocate (v)
         allocate (v(size(mesh%t)), stat=stat)
         if (cost%lacks_memory(stat)) return
         if (cost%failed()) return
         previous = outcome%lambda
         call share(cost, mesh%w, cost%lower, cost%upper, total, at_most, guesses, v, outcome)
         if (outcome%status /= status_converged) return
         change = merge(1e-4_dp*abs(outcome%lambda), abs(outcome%lambda - previous), pass == 1) + 64*blur(outcome%lambda)
         guesses = outcome%lambda + [-change, change]
         policy = policy_t(outcome%lambda, 0, outcome%reach)
         ! At an end of the range v is a bound, between the nodes too.
         if (total <= outcome%least + slack(1)) then
            policy%lambda = -ieee_value(total, ieee_positive_inf)
         else if (total >= outcome%most - slack(2) .and. .not. at_most) then
            policy%lambda = ieee_value(total, ieee_positive_inf)
         end if
         call either_side(cost, policy, pair)
         if (cost%failed()) return
         v = pair(:, 2) - pair(:, 1)
         room = weighted_sum(mesh%w, v, 0.0_dp)
         if (room > 0 .and. .not. outcome%slack) then
            policy%mix = min(max(-weighted_sum(mesh%w, pair(:, 1), total)/room, 0.0_dp), 1.0_dp)
         end if
         v = blend(pair(:, 1), pair(:, 2), policy%mix)
         integral = weighted_sum(mesh%w, v, 0.0_dp)
         magnitude = sum(mesh%w*abs(v))
         pair(:, 1) = min(pair(:, 2) - pair(:, 1), acceptable*abs(v)/8)
         call mesh%assess(v, error, noise=pair(:, 1))
         ! An error that two refinements have not halved is the noise of the derivative.
         if (error <= acceptable*magnitude .and. error > errors(1)/2) exit
         errors = [errors(2), error]
         if (.not. mesh%refine(cost)) exit
      end do
      if (finite(policy%lambda) .and. .not. outcome%slack) error = error + abs(integral - total)
      if (.not. (error <= acceptable*magnitude .and. finite(magnitude))) outcome%status = status_stalled
   end subroutine over_time

   !> Refine MESH for the bounds, whose integrals are the range of totals, within SLACK.
   recursive subroutine integrate_bounds(cost, mesh, outcome, slack)
      class(timed_t), intent(inout) :: cost
      type(mesh_t), intent(inout) :: mesh
      type(sharing_t), intent(inout) :: outcome
      real(dp), intent(out) :: slack(2)
      integer :: pass

      slack = 0
      do pass = 1, most_meshes
         call move_to(cost, mesh%t)
         if (cost%failed()) return
         call measure(cost%lower, outcome%least, slack(1))
         call measure(cost%upper, outcome%most, slack(2))
         if (pass == most_meshes) exit
         if (.not. mesh%refine(cost)) exit
      end do

   contains

      subroutine measure(bound, integral, error)
         real(dp), intent(in) :: bound(:)
         real(dp), intent(out) :: integral, error

         integral = weighted_sum(mesh%w, bound, 0.0_dp)
         error = 0
         if (any(abs(bound) > far)) return
         call mesh%assess(bound, error)
         error = min(error, acceptable*sum(mesh%w*abs(bound))) + 8*epsilon(error)*sum(mesh%w*abs(bound))
      end subroutine measure
   end subroutine integrate_bounds

   !> The policy's V at the times T.
   recursive subroutine rates(cost, policy, t, v)
      class(timed_t), intent(inout) :: cost
      type(policy_t), intent(in) :: policy
      real(dp), intent(in) :: t(:)
      real(dp), intent(out) :: v(:)
      real(dp), allocatable :: pair(:, :)

      v = 0
      call move_to(cost, t)
      if (.not. cost%failed()) call either_side(cost, policy, pair)
      if (.not. cost%failed()) v = blend(pair(:, 1), pair(:, 2), policy%mix)
   end subroutine rates

   recursive subroutine move_to(cost, t)
      class(timed_t), intent(inout) :: cost
      real(dp), intent(in) :: t(:)
      integer :: i, stat

      if (allocated(cost%t)) deallocate (cost%t, cost%lower, cost%upper)
      allocate (cost%t, source=t, stat=stat)
      if (stat == 0) allocate (cost%lower, mold=t, stat=stat)
      if (stat == 0) allocate (cost%upper, mold=t, stat=stat)
      if (cost%lacks_memory(stat)) return
      call cost%bounds()
      if (cost%halted()) return
      i = findloc(cost%lower <= cost%upper .and. cost%lower <= far .and. cost%upper >= -far, .false., dim=1)
      if (i == 0) return
      ! Bounds that meet may cross by rounding.
      where (cost%lower > cost%upper .and. cost%lower - cost%upper <= 8*epsilon(t) &
         *max(maxval(abs(cost%lower), abs(cost%lower) <= far), maxval(abs(cost%upper), abs(cost%upper) <= far)))
         cost%upper = cost%lower
      end where
      i = findloc(cost%lower <= cost%upper .and. cost%lower <= far .and. cost%upper >= -far, .false., dim=1)
      if (i > 0) call cost%blame(status_infeasible, i, [cost%lower(i), cost%upper(i)])
   end subroutine move_to

   !> The rates whose slopes are just under and just over the policy's.
   recursive subroutine either_side(cost, policy, pair)
      class(timed_t), intent(inout) :: cost
      type(policy_t), intent(in) :: policy
      real(dp), allocatable, intent(out) :: pair(:, :)
      type(bracket_t), allocatable :: search(:)
      type(box_t) :: box
      real(dp), allocatable :: reach(:)
      integer :: attempt, stat

      allocate (pair(size(cost%t), 2), stat=stat)
      if (stat == 0) allocate (reach(size(cost%t)), source=policy%reach, stat=stat)
      if (cost%lacks_memory(stat)) return
      if (.not. finite(policy%lambda)) then
         pair(:, 1) = merge(cost%lower, cost%upper, policy%lambda < 0)
         pair(:, 2) = pair(:, 1)
         return
      end if
      do attempt = 1, most_walls
         call cost%enclose(cost%lower, cost%upper, reach, box)
         if (cost%failed()) return
         associate (held => walled_in(cost%lower, cost%upper, box%g(:, 1), box%g(:, 2), policy%lambda) .and. reach < far)
            if (.not. any(held)) exit
            where (held) reach = min(scale(reach, 2**attempt), far)
         end associate
      end do
      call cost%respond(box, policy%lambda - blur(policy%lambda), pair(:, 1), search)
      if (cost%failed()) return
      box%x(:, 1) = search%x(1)
      box%g(:, 1) = search%y(1)
      call cost%respond(box, policy%lambda + blur(policy%lambda), pair(:, 2), search)
   end subroutine either_side

   elemental real(dp) function blend(low, high, mix)
      real(dp), intent(in) :: low, high, mix

      blend = low
      if (high > low) blend = min(low + mix*(high - low), high)
   end function blend
end module millesime_over_time
