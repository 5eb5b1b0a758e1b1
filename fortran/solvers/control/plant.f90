!> A controlled system with its costs and constraints (Rocher 1975, III-1-1 and III-2).
!>
!> Each integral is one more state, so the extended state Y holds the N states and then the integrals, and
!> the criterion and the constraints depend on the last value of Y alone.
module millesime_plant
   use millesime_kinds, only: dp
   use millesime_monitor, only: monitor_t
   implicit none (type, external)
   private

   !> The parts of a problem. Integrand K is part PART_DYNAMICS + K, and a running cost is the first.
   integer, parameter, public :: part_cost = 1, part_ends = 2, part_dynamics = 3
   integer, parameter, public :: form_constant = 0, form_linear = 1, form_basis = 2

   !> The control is a sum of shape functions times coefficients, of which each shape has R.
   type, abstract, extends(monitor_t), public :: plant_t
      integer :: n = 0, r = 0                  !! the numbers of states and of controls
      integer :: form = form_linear
      integer :: width = 2                     !! how many shapes are not zero at one time
      logical :: has_running_cost = .false.
      integer, allocatable :: rows(:)          !! the number of values of each part, 0 if it is absent
      logical, allocatable :: has_jacobian(:)  !! for each part
      real(dp), allocatable :: x0(:), knots(:), u_lower(:), u_upper(:)
   contains
      procedure(part_values), deferred :: values
      procedure(part_jacobian), deferred :: jacobian
      procedure(basis_values), deferred :: basis
      procedure, non_overridable :: shapes
      procedure, non_overridable :: control
      procedure, non_overridable :: rates
      procedure, non_overridable :: slopes
   end type plant_t

   abstract interface
      !> Z holds the states, and then the controls unless the part is terminal. The shapes are explicit, as
      !> describing two arrays would cost more than many a compiled function does.
      subroutine part_values(self, part, t, z, values)
         import :: dp, part_dynamics, plant_t
         implicit none (type, external)
         class(plant_t), intent(inout) :: self
         integer, intent(in) :: part
         real(dp), intent(in) :: t
         real(dp), intent(in) :: z(self%n + merge(self%r, 0, part >= part_dynamics))
         real(dp), intent(out) :: values(self%rows(part))
      end subroutine part_values

      !> Column I of GRADIENTS is the gradient in Z of value I.
      subroutine part_jacobian(self, part, t, z, gradients)
         import :: dp, plant_t
         implicit none (type, external)
         class(plant_t), intent(inout) :: self
         integer, intent(in) :: part
         real(dp), intent(in) :: t
         real(dp), contiguous, intent(in) :: z(:)
         real(dp), contiguous, intent(out) :: gradients(:, :)
      end subroutine part_jacobian

      subroutine basis_values(self, t, values)
         import :: dp, plant_t
         implicit none (type, external)
         class(plant_t), intent(inout) :: self
         real(dp), intent(in) :: t
         real(dp), contiguous, intent(out) :: values(:)
      end subroutine basis_values
   end interface

contains

   !> The values at T of the shapes from number PIECE on, where T lies between knots PIECE and PIECE + 1.
   subroutine shapes(self, piece, t, weights)
      class(plant_t), intent(inout) :: self
      integer, intent(in) :: piece
      real(dp), intent(in) :: t
      real(dp), intent(out) :: weights(self%width)

      select case (self%form)
      case (form_constant)
         weights = 1
      case (form_linear)
         weights(2) = (t - self%knots(piece))/(self%knots(piece + 1) - self%knots(piece))
         weights(1) = 1 - weights(2)
      case default
         call self%basis(t, weights)
      end select
   end subroutine shapes

   !> The control that the coefficients P give where the shapes have these WEIGHTS.
   pure subroutine control(self, p, piece, weights, u)
      class(plant_t), intent(in) :: self
      integer, intent(in) :: piece
      real(dp), intent(in) :: p(self%r, piece + self%width - 1), weights(self%width)
      real(dp), intent(out) :: u(self%r)
      real(dp) :: total
      integer :: j, k

      do j = 1, self%r
         total = 0
         !GCC$ novector
         do k = 1, self%width
            total = total + weights(k)*p(j, piece + k - 1)
         end do
         u(j) = min(max(total, self%u_lower(j)), self%u_upper(j))
      end do
   end subroutine control

   !> The derivative of the extended state, where Z holds the states and the controls.
   subroutine rates(self, t, z, dy)
      class(plant_t), intent(inout) :: self
      real(dp), intent(in) :: t
      real(dp), intent(in) :: z(self%n + self%r)
      real(dp), intent(out) :: dy(self%n + size(self%rows) - part_dynamics)
      integer :: k

      call self%values(part_dynamics, t, z, dy)
      do k = 1, size(dy) - self%n
         call self%values(part_dynamics + k, t, z, dy(self%n + k))
      end do
   end subroutine rates

   !> The GRADIENTS of a part, from its Jacobian or from differences of second order on these SIZES of Z.
   !> The differences keep to one side at a bound of the control, and where the part is not finite.
   subroutine slopes(self, part, t, z, sizes, f, gradients)
      class(plant_t), intent(inout) :: self
      integer, intent(in) :: part
      real(dp), intent(inout) :: z(self%n + merge(self%r, 0, part >= part_dynamics))
      real(dp), intent(in) :: t, sizes(size(z))
      real(dp), intent(out) :: f(self%rows(part), 3)  !! room for the values of the part
      real(dp), intent(out) :: gradients(size(z), self%rows(part))
      real(dp), parameter :: share = epsilon(1.0_dp)**(1/3.0_dp)
      real(dp) :: centre, h, low, high
      logical :: ahead, behind
      integer :: j

      if (self%has_jacobian(part)) then
         call self%jacobian(part, t, z, gradients)
         return
      end if
      do j = 1, size(z)
         centre = z(j)
         low = -huge(low)
         high = huge(high)
         h = share*max(abs(centre), sizes(j))
         if (j > self%n) then
            low = self%u_lower(j - self%n)
            high = self%u_upper(j - self%n)
            h = min(h, high/8 - low/8)
         end if
         h = (centre + h) - centre
         if (h <= 0) then
            gradients(j, :) = 0
            cycle
         end if
         ahead = centre + h <= high
         behind = centre - h >= low
         if (ahead) ahead = probed(h, 1)
         if (behind) behind = probed(-h, 2)
         if (ahead .and. behind) then
            gradients(j, :) = (f(:, 1) - f(:, 2))/(2*h)
         else
            if (.not. ahead) h = -h
            if (.not. ahead) ahead = probed(h, 1)
            ahead = probed(2*h, 2)
            ahead = probed(0.0_dp, 3)
            gradients(j, :) = (4*(f(:, 1) - f(:, 3)) - (f(:, 2) - f(:, 3)))/(2*h)
         end if
         z(j) = centre
      end do

   contains

      logical function probed(shift, column)
         real(dp), intent(in) :: shift
         integer, intent(in) :: column

         z(j) = min(max(centre + shift, low), high)
         call self%values(part, t, z, f(:, column))
         probed = all(abs(f(:, column)) <= huge(f))
      end function probed
   end subroutine slopes
end module millesime_plant
