!> The hook type of EVERT, and the Lagrangian that it hands to POW.
module millesime_lagrangian_dp
   use millesime_kinds, only: wp => dp
   use millesime_curve_dp, only: better
   use millesime_hooks_dp, only: objective_t, finite
   use millesime_pow_dp, only: pow_objective_t
   implicit none (type, external)
   private

   !> Minimise F subject to W(X) <= B.
   type, abstract, extends(objective_t), public :: constrained_t
   contains
      procedure(constraint_values), deferred :: w
      procedure :: inner
   end type constrained_t

   abstract interface
      subroutine constraint_values(self, x, values)
         import :: constrained_t, wp
         implicit none (type, external)
         class(constrained_t), intent(inout) :: self
         real(wp), contiguous, intent(in) :: x(:)
         real(wp), contiguous, intent(out) :: values(:)
      end subroutine constraint_values
   end interface

   type, public :: candidate_t
      real(wp), allocatable :: x(:)
      real(wp) :: f = 0
      real(wp) :: violation = 0  !! the largest W(X) - B, or 0
   end type candidate_t

   !> F + U.(W - B). Each evaluation also serves the two sides of the duality gap.
   type, extends(pow_objective_t), public :: lagrangian_t
      class(constrained_t), pointer :: problem => null()
      real(wp), allocatable :: b(:), u(:)
      real(wp), allocatable :: excess(:)   !! W - B at the last point
      type(candidate_t) :: last
      type(candidate_t) :: best            !! the least violation, then the least F
      real(wp), allocatable :: bound_u(:)  !! the multipliers that gave BOUND, if any have
      real(wp) :: bound = 0                !! the least value seen of their Lagrangian
   contains
      procedure :: f => lagrangian_value
      procedure :: interrupted
   end type lagrangian_t

contains

   !> Override this to set X to the minimum of the Lagrangian for U, and SOLVED to true. POW is then not called.
   subroutine inner(self, u, x, solved)
      class(constrained_t), intent(inout) :: self
      real(wp), contiguous, intent(in) :: u(:)
      real(wp), contiguous, intent(inout) :: x(:)
      logical, intent(out) :: solved

      solved = .false.
   end subroutine inner

   recursive real(wp) function lagrangian_value(self, x) result(value)
      class(lagrangian_t), intent(inout) :: self
      real(wp), contiguous, intent(in) :: x(:)
      real(wp) :: at_bound
      integer :: i

      associate (last => self%last, best => self%best)
         last%x = x
         last%f = self%problem%evaluate(x)
         value = last%f
         if (self%problem%halted()) return
         call self%problem%w(x, self%excess)
         self%excess = self%excess - self%b
         value = last%f + dot_product(self%u, self%excess)
         last%violation = 0
         do i = 1, size(self%excess)
            if (better(last%violation, self%excess(i))) last%violation = self%excess(i)
         end do
         if (.not. allocated(best%x)) best = last
         if (finite(last%f) .and. (better(last%violation, best%violation) .or. .not. finite(best%f) &
            .or. (last%violation <= best%violation .and. last%f < best%f))) then
            best%x = x
            best%f = last%f
            best%violation = last%violation
         end if
         ! POW may have missed the global minimum behind BOUND. Any lower value corrects it.
         if (allocated(self%bound_u)) then
            at_bound = last%f + dot_product(self%bound_u, self%excess)
            if (at_bound < self%bound) self%bound = at_bound
         end if
      end associate
   end function lagrangian_value

   logical function interrupted(self)
      class(lagrangian_t), intent(inout) :: self

      interrupted = self%problem%halted()
   end function interrupted
end module millesime_lagrangian_dp
