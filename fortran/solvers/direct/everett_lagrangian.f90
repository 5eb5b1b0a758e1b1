!> Everett's Lagrangian with the augmented term of Hestenes, Powell and Rockafellar, as a model with bounds alone.
module millesime_everett_lagrangian
   use millesime_kinds, only: dp
   use millesime_model, only: point_t
   use millesime_penalty, only: merit_t
   implicit none (type, external)
   private

   type, extends(merit_t), public :: lagrangian_t
      real(dp), allocatable :: u(:)       !! the multipliers: positive on an upper limit, negative on a lower
      real(dp), allocatable :: g_unit(:)  !! how much each constraint changes over the variables' scales
      real(dp) :: f_unit = 1              !! likewise for the objective
      real(dp) :: penalty = 1             !! the weight of the augmented term, in those units
      real(dp) :: fence = huge(1.0_dp)    !! a descent that reaches this violation has run away, and is stopped
      type(point_t) :: lowest             !! the least of the Lagrangian in this descent
      real(dp) :: least = huge(1.0_dp)    !! its value
      type(point_t), private :: point
   contains
      procedure :: f => augmented
      procedure :: residual
      procedure :: pull
      procedure :: violation
   end type lagrangian_t

contains

   real(dp) function augmented(self, x) result(value)
      class(lagrangian_t), intent(inout) :: self
      real(dp), contiguous, intent(in) :: x(:)

      value = huge(value)
      if (.not. any(abs(x - self%lowest%x) > 0)) then
         call self%point%become(self%lowest)
      else if (.not. self%problem%sampled(x, self%point)) then
         return
      end if
      associate (c => self%residual(self%point%g))
         value = self%point%f + sum(c*(self%u*self%g_unit + self%penalty*self%f_unit*c/2))
      end associate
      if (.not. value < self%least) return
      self%least = value
      call self%lowest%become(self%point)
      if (self%violation(self%point%g) > self%fence) self%stop_requested = .true.
   end function augmented

   !> In each constraint's unit: its distance to the limit that it presses on, or else what is left of its
   !> multiplier. All are zero when G is feasible and complementary to the multipliers.
   pure function residual(self, g)
      class(lagrangian_t), intent(in) :: self
      real(dp), intent(in) :: g(:)
      real(dp) :: residual(size(g))

      residual = min(max(-self%u*self%g_unit/(self%penalty*self%f_unit), (g - self%problem%g_upper)/self%g_unit), &
                     (g - self%problem%g_lower)/self%g_unit)
   end function residual

   !> The multipliers for which a minimum of the augmented Lagrangian is stationary in the plain one.
   pure function pull(self, g)
      class(lagrangian_t), intent(in) :: self
      real(dp), intent(in) :: g(:)
      real(dp) :: pull(size(g))

      associate (weight => self%penalty*self%f_unit/self%g_unit)
         pull = max(self%u + weight*((g - self%problem%g_upper)/self%g_unit), 0.0_dp) &
                + min(self%u + weight*((g - self%problem%g_lower)/self%g_unit), 0.0_dp)
      end associate
   end function pull

   pure real(dp) function violation(self, g)
      class(lagrangian_t), intent(in) :: self
      real(dp), intent(in) :: g(:)

      violation = max(0.0_dp, maxval(abs(self%problem%excess(g))/self%g_unit))
   end function violation
end module millesime_everett_lagrangian
