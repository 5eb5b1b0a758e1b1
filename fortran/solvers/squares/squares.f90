!> A model whose F is half the sum of the squares of its residuals, or of their losses. It is still a model like any
!> other, so the gate, the gauge and the verdict serve it.
module millesime_squares
   use, intrinsic :: iso_fortran_env, only: int64
   use millesime_kinds, only: dp
   use millesime_dense, only: all_finite, dot
   use millesime_loss, only: loss_linear, robust_loss
   use millesime_model, only: model_t
   implicit none (type, external)
   private

   !> A point, with its residuals. F is huge where they are undefined.
   type, public :: fit_t
      real(dp), allocatable :: x(:), r(:)
      real(dp) :: f = huge(1.0_dp)
   contains
      procedure :: length
   end type fit_t

   !> HAS_GRADIENT tells whether JACOBIAN may be called. The last residuals are in R, whose size the caller sets.
   type, abstract, extends(model_t), public :: squares_t
      integer :: loss = loss_linear
      real(dp) :: f_scale = 1  !! the residual at which a robust loss leaves the square
      real(dp), allocatable :: r(:)
      type(fit_t) :: least     !! the lowest so far
   contains
      procedure(residual_table), deferred :: residuals
      procedure(jacobian_matrix), deferred :: jacobian
      procedure :: rho
      procedure :: f => cost_at
      procedure :: gradf => no_gradient
      procedure :: cosa => no_constraints
      procedure :: depco => no_normals
      procedure, non_overridable :: cost
      procedure, non_overridable :: influence
      procedure, non_overridable :: fitted
      procedure, non_overridable :: tabulated
   end type squares_t

   abstract interface
      !> The residuals at each of K points, which may be evaluated in parallel.
      subroutine residual_table(self, n, m, k, points, r)
         import :: squares_t, dp
         implicit none (type, external)
         class(squares_t), intent(inout) :: self
         integer, intent(in) :: n, m, k
         real(dp), intent(in) :: points(n, k)
         real(dp), intent(out) :: r(m, k)
      end subroutine residual_table

      subroutine jacobian_matrix(self, x, slopes)
         import :: squares_t, dp
         implicit none (type, external)
         class(squares_t), intent(inout) :: self
         real(dp), contiguous, intent(in) :: x(:)
         real(dp), contiguous, intent(out) :: slopes(:, :)
      end subroutine jacobian_matrix
   end interface

contains

   !> That of the residuals, as far as the loss counts them.
   pure real(dp) function length(self)
      class(fit_t), intent(in) :: self

      length = sqrt(2.0_dp)*sqrt(abs(self%f))
   end function length

   !> The loss at Z and its two derivatives, in rows. A model with a loss of its own overrides this.
   subroutine rho(self, z, values)
      class(squares_t), intent(inout) :: self
      real(dp), contiguous, intent(in) :: z(:)
      real(dp), contiguous, intent(out) :: values(:, :)

      call robust_loss(self%loss, z, values)
   end subroutine rho

   !> F for the residuals R.
   real(dp) function cost(self, r)
      class(squares_t), intent(inout) :: self
      real(dp), contiguous, intent(in) :: r(:)
      real(dp), allocatable :: values(:, :)

      cost = dot(r, r)/2
      if (self%loss /= loss_linear .and. cost < huge(cost)) then
         allocate (values(3, size(r)))
         call self%rho((r/self%f_scale)**2, values)
         cost = sum(values(1, :))*self%f_scale**2/2
      end if
      if (.not. abs(cost) < huge(cost)) cost = huge(cost)
   end function cost

   !> The first derivative of F in each residual is WEIGHT*R, and the second is BEND.
   subroutine influence(self, r, weight, bend)
      class(squares_t), intent(inout) :: self
      real(dp), contiguous, intent(in) :: r(:)
      real(dp), contiguous, intent(out) :: weight(:), bend(:)
      real(dp), allocatable :: values(:, :)

      weight = 1
      bend = 1
      if (self%loss == loss_linear) return
      allocate (values(3, size(r)))
      call self%rho((r/self%f_scale)**2, values)
      weight = values(2, :)
      bend = weight + 2*values(3, :)*(r/self%f_scale)**2
   end subroutine influence

   real(dp) function cost_at(self, x)
      class(squares_t), intent(inout) :: self
      real(dp), contiguous, intent(in) :: x(:)

      call self%residuals(size(x), size(self%r), 1, x, self%r)
      cost_at = self%cost(self%r)
      if (cost_at < self%least%f) call keep(self%least, x, self%r, cost_at)
   end function cost_at

   pure subroutine keep(fit, x, r, f)
      type(fit_t), intent(inout) :: fit
      real(dp), intent(in) :: x(:), r(:), f

      fit%x = x
      fit%r = r
      fit%f = f
   end subroutine keep

   !> Evaluate FIT at its X, which is first moved within the bounds. False if it is undefined there, or the run has ended.
   logical function fitted(self, fit)
      class(squares_t), intent(inout) :: self
      type(fit_t), intent(inout) :: fit

      fit%f = huge(fit%f)
      fitted = all_finite(fit%x)
      if (.not. fitted) return
      fit%x(:) = min(max(fit%x, self%lower), self%upper)
      fitted = self%evaluated(fit%x, fit%f)
      fitted = fitted .and. fit%f < huge(fit%f)
      if (fitted) fit%r = self%r
   end function fitted

   !> Put in R the residuals at POINTS, which are within the bounds. False if the run has ended.
   logical function tabulated(self, points, r)
      class(squares_t), intent(inout) :: self
      real(dp), contiguous, intent(in) :: points(:, :)
      real(dp), contiguous, intent(out) :: r(:, :)
      real(dp) :: f
      integer :: affordable, k

      tabulated = .not. self%ended()
      if (.not. tabulated) return
      affordable = int(max(0_int64, min(size(points, 2, int64), self%maxfev - self%nfev)))
      self%out_of_budget = affordable < size(points, 2)
      self%nfev = self%nfev + affordable
      if (affordable > 0) call self%residuals(size(points, 1), size(r, 1), affordable, points, r)
      do k = 1, affordable
         f = self%cost(r(:, k))
         if (f < self%least%f) call keep(self%least, points(:, k), r(:, k), f)
      end do
      tabulated = .not. self%ended()
   end function tabulated

   !> Without constraints, neither the gauge nor the verdict asks for these three.
   subroutine no_gradient(self, x, c)
      class(squares_t), intent(inout) :: self
      real(dp), contiguous, intent(in) :: x(:)
      real(dp), contiguous, intent(out) :: c(:)

      c = 0
   end subroutine no_gradient

   subroutine no_constraints(self, x, wanted, g)
      class(squares_t), intent(inout) :: self
      real(dp), contiguous, intent(in) :: x(:)
      logical, intent(in) :: wanted(:)
      real(dp), contiguous, intent(out) :: g(:)

      g = 0
   end subroutine no_constraints

   subroutine no_normals(self, x, wanted, g)
      class(squares_t), intent(inout) :: self
      real(dp), contiguous, intent(in) :: x(:)
      logical, intent(in) :: wanted(:)
      real(dp), contiguous, intent(out) :: g(:, :)

      g = 0
   end subroutine no_normals
end module millesime_squares
