!> The barrier problem of a primal-dual interior-point method on a transcription, and its Newton step.
module millesime_barrier
   use millesime_kinds, only: dp
   use millesime_radau, only: invert
   use millesime_riccati, only: riccati_t
   use millesime_transcription, only: iterate_t, transcription_t
   implicit none (type, external)
   private
   public :: to_boundary

   !> The multipliers of the defects, the path constraints, the totals after the cost, and Y's lower and upper bounds.
   type, public :: duals_t
      real(dp), allocatable :: defects(:, :), path(:, :), totals(:), bounds(:, :)
   end type duals_t

   !> How far each constraint is from holding: the defects, the path constraints less their slacks, and the totals likewise.
   type, public :: residuals_t
      real(dp), allocatable :: defects(:, :), path(:, :), totals(:)
   end type residuals_t

   type, public :: step_t
      real(dp), allocatable :: z(:, :), y(:), slack(:, :)
      type(duals_t) :: duals  !! where the whole step leads
   end type step_t

   !> Each term of the barrier has a weight, so that MU bounds the error of the cost whatever the mesh.
   type, extends(transcription_t), public :: barrier_t
      type(riccati_t) :: riccati
      type(duals_t) :: duals
      real(dp) :: mu = 0, path_weight = 0
      real(dp), allocatable :: bound_weight(:, :)  !! zero where Y has no bound
      logical, allocatable :: is_equality(:)       !! of the totals after the cost
      real(dp), allocatable, private :: diagonal(:), schur(:, :)
   contains
      procedure :: gaps
      procedure :: residuals
      procedure :: violation
      procedure :: merit
      procedure :: merit_slope
      procedure :: factorised
      procedure :: find_step
   end type barrier_t

   !> The terminal equalities are also penalised by this much. That leaves the step as it is, and makes the Hessian
   !> definite across them, where Riccati's recursion does not see them.
   real(dp), parameter :: augmentation = 1.0e4_dp
   real(dp), parameter :: damping = 0.5_dp  !! a pull towards a lone bound, without which its barrier pushes for ever
   real(dp), parameter :: smoothing = 1.0e-2_dp  !! of the control's slope, in the regularisation
   !> Totals that depend on each other are met in the least-squares sense: this much, and more while they are far off.
   real(dp), parameter :: least_yield = 1.0e-13_dp, far_yield = 1.0e-7_dp

contains

   !> The distances of Y from its lower and its upper bounds, or 1 where it has none.
   pure function gaps(self, y)
      class(barrier_t), intent(in) :: self
      real(dp), intent(in) :: y(:)
      real(dp) :: gaps(size(y), 2)

      gaps(:, 1) = merge(y - self%lower, 1.0_dp, self%bound_weight(:, 1) > 0)
      gaps(:, 2) = merge(self%upper - y, 1.0_dp, self%bound_weight(:, 2) > 0)
   end function gaps

   pure type(residuals_t) function residuals(self, here)
      class(barrier_t), intent(in) :: self
      type(iterate_t), intent(in) :: here

      allocate (residuals%defects, source=here%defects)
      allocate (residuals%path, source=here%values(self%paths + 1:, :) - here%slack)
      allocate (residuals%totals, source=here%totals(2:) - here%y(self%free + 1:))
   end function residuals

   pure real(dp) function violation(self, here)
      class(barrier_t), intent(in) :: self
      type(iterate_t), intent(in) :: here

      violation = sum(abs(here%defects))/3 + self%path_weight*sum(abs(here%values(self%paths + 1:, :) - here%slack)) &
                  + sum(abs(here%totals(2:) - here%y(self%free + 1:)))
   end function violation

   pure real(dp) function merit(self, here)
      class(barrier_t), intent(in) :: self
      type(iterate_t), intent(in) :: here

      merit = here%totals(1) - self%mu*(self%path_weight*sum(log(here%slack)) + sum(self%bound_weight*log(self%gaps(here%y)))) &
              + self%mu*dot_product(self%bound_weight(:, 1) - self%bound_weight(:, 2), here%y)*damping
   end function merit

   pure real(dp) function merit_slope(self, here, step)
      class(barrier_t), intent(in) :: self
      type(iterate_t), intent(in) :: here
      type(step_t), intent(in) :: step

      merit_slope = sum(self%gradients(:, :, 1)*step%z) - self%mu*self%path_weight*sum(step%slack/here%slack) &
                    + dot_product(barrier_slopes(self, here), step%y)
   end function merit_slope

   pure function barrier_slopes(self, here) result(slopes)
      type(barrier_t), intent(in) :: self
      type(iterate_t), intent(in) :: here
      real(dp) :: slopes(size(here%y)), each(size(here%y), 2)

      each = self%mu*self%bound_weight/self%gaps(here%y)
      slopes = each(:, 2) - each(:, 1) + damping*self%mu*(self%bound_weight(:, 1) - self%bound_weight(:, 2))
   end function barrier_slopes

   !> The longest share of CHANGE, up to 1, that leaves each of the positive VALUES at least the share MARGIN of itself.
   pure real(dp) function to_boundary(values, change, margin)
      real(dp), intent(in) :: values(:, :), change(:, :), margin

      to_boundary = (1 - margin)/max(1 - margin, maxval(-change/values, mask=values > 0))
   end function to_boundary

   !> Factorise Newton's equations at HERE, with the square of the step's L2 norm times REGULARISATION added to the cost.
   !> False if that leaves them indefinite. The stages must have been eliminated.
   logical function factorised(self, here, regularisation)
      class(barrier_t), intent(inout) :: self
      type(iterate_t), intent(in) :: here
      real(dp), intent(in) :: regularisation
      real(dp) :: dz(self%nz, size(here%x, 2)), dy(self%free), still(self%n, size(here%x, 2))
      integer :: p, i, j

      associate (hessian => self%riccati%hessian, last => size(here%x, 2), m => size(self%is_equality))
         hessian = self%hessian
         do p = 1, last
            do j = 1, self%nz
               hessian(j, j, p) = hessian(j, j, p) + regularisation*self%mesh%weight(p)
               do i = 1, size(here%slack, 1)
                  hessian(:, j, p) = hessian(:, j, p) + self%slopes(:, self%paths + i, p) &
                                     *(self%slopes(j, self%paths + i, p)*self%duals%path(i, p)/here%slack(i, p))
               end do
            end do
         end do
         do i = self%process%integrals, m
            do j = 1, merge(self%nz, 0, self%is_equality(i))
               hessian(:, j, last) = hessian(:, j, last) &
                                     + augmentation*self%gradients(j, last, 1 + i)*self%gradients(:, last, 1 + i)
            end do
         end do
         self%diagonal = sum(self%duals%bounds/self%gaps(here%y), dim=2)
         factorised = self%riccati%factorised(self%mesh, self%diagonal, smoothing*regularisation)
         if (.not. factorised) return

         if (.not. allocated(self%schur)) allocate (self%schur(m, m))
         still = 0
         do j = 1, m
            call self%riccati%solve(self%mesh, self%gradients(:, :, 1 + j), 0*here%y, still, dz, dy)
            self%schur(:, j) = -[(sum(self%gradients(:, :, 1 + i)*dz), i=1, m)]
            self%schur(j, j) = self%schur(j, j) + least_yield &
                               + far_yield*min(1.0_dp, maxval(abs(here%totals(2:) - here%y(self%free + 1:))))
            if (.not. self%is_equality(j)) self%schur(j, j) = self%schur(j, j) + 1/self%diagonal(self%free + j)
         end do
         call invert(m, self%schur)
      end associate
   end function factorised

   !> Newton's step from HERE that removes these RESIDUALS.
   subroutine find_step(self, here, residuals, step)
      class(barrier_t), intent(inout) :: self
      type(iterate_t), intent(in) :: here
      type(residuals_t), intent(in) :: residuals
      type(step_t), intent(inout) :: step
      real(dp) :: in_z(self%nz, size(here%x, 2)), in_y(size(here%y)), move(self%n, size(here%x, 2))
      real(dp) :: gaps(size(here%y), 2), missed(size(self%is_equality)), price
      integer :: p, i

      if (.not. allocated(step%z)) then
         allocate (step%z, mold=in_z)
         allocate (step%y, mold=here%y)
         allocate (step%slack, mold=here%slack)
      end if
      step%duals = self%duals
      associate (duals => step%duals, free => self%free, m => size(missed))
         in_y = barrier_slopes(self, here)
         in_z = self%gradients(:, :, 1)
         do p = 1, size(in_z, 2)
            do i = 1, size(here%slack, 1)
               price = (self%mu*self%path_weight - duals%path(i, p)*residuals%path(i, p))/here%slack(i, p)
               in_z(:, p) = in_z(:, p) - price*self%slopes(:, self%paths + i, p)
            end do
         end do
         do i = 1, m
            price = merge(augmentation, 0.0_dp, self%is_equality(i) .and. i >= self%process%integrals)*residuals%totals(i)
            in_z = in_z + (duals%totals(i) + price)*self%gradients(:, :, 1 + i)
         end do
         call self%riccati%drift(self%mesh, residuals%defects, move)
         call self%riccati%solve(self%mesh, in_z, in_y, move, step%z, step%y(:free))
         if (m > 0) then
            missed = residuals%totals + [(sum(self%gradients(:, :, 1 + i)*step%z), i=1, m)]
            where (.not. self%is_equality) missed = missed - (duals%totals - in_y(free + 1:))/self%diagonal(free + 1:)
            missed = matmul(self%schur, missed)
            duals%totals = duals%totals + missed
            do i = 1, m
               in_z = in_z + missed(i)*self%gradients(:, :, 1 + i)
            end do
            call self%riccati%solve(self%mesh, in_z, in_y, move, step%z, step%y(:free))
            step%y(free + 1:) = 0
            where (.not. self%is_equality) step%y(free + 1:) = (duals%totals - in_y(free + 1:))/self%diagonal(free + 1:)
         end if
         call self%riccati%find_multipliers(self%mesh, in_z, step%z, duals%defects)
         do p = 1, size(in_z, 2)
            do i = 1, size(here%slack, 1)
               step%slack(i, p) = residuals%path(i, p) + dot_product(self%slopes(:, self%paths + i, p), step%z(:, p))
            end do
         end do
         duals%path = (self%mu*self%path_weight - duals%path*step%slack)/here%slack
         gaps = self%gaps(here%y)
         duals%bounds(:, 1) = (self%mu*self%bound_weight(:, 1) - duals%bounds(:, 1)*step%y)/gaps(:, 1)
         duals%bounds(:, 2) = (self%mu*self%bound_weight(:, 2) + duals%bounds(:, 2)*step%y)/gaps(:, 2)
      end associate
   end subroutine find_step
end module millesime_barrier
