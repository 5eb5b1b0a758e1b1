!> The zero of a non-decreasing function, to full precision at any scale. The caller drives the search.
!>
!> It interpolates where Chandrupatla's test (1997) allows. Otherwise it halves the bracket, in the
!> logarithm when the ends differ in size, so that a jump costs at most about 80 steps.
module millesime_bracket
   use millesime_kinds, only: dp
   use millesime_hooks_dp, only: finite
   implicit none (type, external)
   private
   public :: bracket

   integer, parameter :: most_interpolations = 100
   integer, parameter, public :: most_steps = most_interpolations + 100

   !> The function is below its target at X(1) and above it at X(2). X(3) is the end last dropped.
   type, public :: bracket_t
      real(dp) :: x(3), y(3)
      integer :: newest, steps, dives
      logical :: slow
   contains
      procedure, non_overridable :: closed
      procedure, non_overridable :: trial
      procedure, non_overridable :: narrow
   end type bracket_t

contains

   pure type(bracket_t) function bracket(low, high, at_low, at_high)
      real(dp), intent(in) :: low, high, at_low, at_high

      bracket = bracket_t([low, high, low], [at_low, at_high, at_low], 1, 0, 0, .false.)
   end function bracket

   pure logical function closed(self)
      class(bracket_t), intent(in) :: self

      closed = self%x(2) - self%x(1) <= max(2*epsilon(1.0_dp)*max(abs(self%x(1)), abs(self%x(2))), tiny(1.0_dp))
   end function closed

   !> The next point to try, strictly inside a bracket that is not closed.
   pure real(dp) function trial(self, target)
      class(bracket_t), intent(in) :: self
      real(dp), intent(in) :: target
      real(dp) :: f(3), xi, phi
      integer :: a, b

      f = self%y - target
      associate (x => self%x)
         if (.not. self%slow .and. self%steps < most_interpolations .and. all(finite(f))) then
            a = self%newest
            b = 3 - a
            xi = (x(a) - x(b))/(x(3) - x(b))
            phi = (f(a) - f(b))/(f(3) - f(b))
            a = merge(1, 2, abs(f(1)) <= abs(f(2)))
            b = 3 - a
            trial = huge(trial)
            if (self%steps == 0) then
               trial = x(a) + (x(b) - x(a))*(f(a)/(f(a) - f(b)))
            else if (phi**2 < xi .and. phi*(2 - phi) > xi) then
               trial = x(a) + (x(b) - x(a))*(f(a)/(f(b) - f(a)))*(f(3)/(f(b) - f(3))) &
                  + (x(3) - x(a))*(f(a)/(f(3) - f(a)))*(f(b)/(f(3) - f(b)))
            end if
            if (trial >= x(1) .and. trial <= x(2)) then
               trial = min(max(trial, x(1) + epsilon(xi)*abs(x(1))), x(2) - epsilon(xi)*abs(x(2)))
               if (trial > x(1) .and. trial < x(2)) return
            end if
         end if
         trial = middle(x(1), x(2), self%dives)
      end associate
   end function trial

   !> From an end at zero, each of the DIVES goes twice as many binary orders down as the last.
   pure real(dp) function middle(low, high, dives)
      real(dp), intent(in) :: low, high
      integer, intent(in) :: dives
      real(dp) :: near, far

      near = min(abs(low), abs(high))
      far = max(abs(low), abs(high))
      if (low < 0 .and. high > 0) then
         middle = 0
      else if (near <= 0) then
         middle = sign(max(scale(far, -2**min(dives, 11)), tiny(far)), low + high)
      else if (far/4 > near) then
         middle = sign(sqrt(near)*sqrt(far), low)
      else
         middle = low + (high - low)/2
      end if
   end function middle

   !> Take the value Y at the point X.
   pure subroutine narrow(self, x, y, target)
      class(bracket_t), intent(inout) :: self
      real(dp), intent(in) :: x, y, target
      integer :: side

      side = merge(1, 2, y < target)
      if (abs(self%x(3 - side)) <= 0) self%dives = self%dives + 1
      ! A step that gains little is followed by a halving.
      self%slow = .not. self%slow .and. abs(y - target) > min(abs(self%y(1) - target), abs(self%y(2) - target))/2
      self%x(3) = self%x(side)
      self%y(3) = self%y(side)
      self%x(side) = x
      self%y(side) = y
      self%newest = side
      self%steps = self%steps + 1
   end subroutine narrow
end module millesime_bracket
