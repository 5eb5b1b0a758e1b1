!> The flat wrapper of millesime.least_squares, and its model, whose hooks are on the bridge.
module millesime_bind_squares
   use, intrinsic :: ieee_arithmetic, only: ieee_quiet_nan, ieee_value
   use, intrinsic :: iso_c_binding, only: c_int, c_int64_t
   use millesime_kinds, only: dp
   use millesime_covariance, only: estimate_covariance
   use millesime_dense, only: multiply_transposed
   use millesime_fit_state, only: fit_state_t
   use millesime_gauss_newton, only: gauss_newton
   use millesime_link_dp, only: link_t
   use millesime_loss, only: loss_custom, loss_linear, robust_loss
   use millesime_model, only: options_t, solution_t
   use millesime_squares, only: fit_t, squares_t
   implicit none (type, external)
   private
   public :: least_squares_dp

   integer, parameter :: residuals_slot = 0, jacobian_slot = 1, callback_slot = 2, loss_slot = 3

   type, extends(squares_t) :: linked_squares_t
      type(link_t) :: link
      logical :: has_callback = .false.
      logical :: takes_many = .false.  !! whether the hook takes several points end to end, and returns their residuals so
   contains
      procedure :: residuals
      procedure :: jacobian
      procedure :: rho
      procedure :: report
      procedure :: interrupted
   end type linked_squares_t

contains

   !> Fit N variables to M residuals. R has those at X, on entry and on return, and CALLS have been made so far.
   !>
   !>    limits    a column of lower bounds, and one of upper
   !>    settings  XTOL, FTOL, GTOL and the F_SCALE of the loss
   !>    steps     columns of the variables' scales, and of their absolute and relative difference intervals; or zeros
   !>
   !> SLOPES are scaled so that their square is the Gauss-Newton Hessian of a robust loss. The COVARIANCE is NaN unless
   !> they were taken at X, and JUDGING. A Jacobian that the residuals have CONTRADICTED was dropped.
   subroutine least_squares_dp(handle, n, m, limits, loss, has_jacobian, has_callback, takes_many, judging, calls, maxfev, &
                               settings, steps, x, r, f, status, obstacle, nit, nfev, njev, noise, slopes, gradient, &
                               covariance, undetermined, contradicted) bind(c)
      integer(c_int64_t), intent(in) :: handle, calls, maxfev
      integer(c_int), intent(in) :: n, m, loss, has_jacobian, has_callback, takes_many, judging
      real(dp), intent(in) :: limits(n, 2), settings(4), steps(n, 3)
      real(dp), intent(inout) :: x(n), r(m)
      real(dp), intent(out) :: f, noise, slopes(m, n), gradient(n), covariance(n, n)
      integer(c_int), intent(out) :: status, obstacle, undetermined(n), contradicted
      integer(c_int64_t), intent(out) :: nit, nfev, njev
      type(linked_squares_t) :: model
      type(options_t) :: options
      type(fit_state_t) :: state
      type(solution_t) :: solution
      logical :: is_undetermined(n)

      call model%link%connect(handle)
      allocate (model%g_lower(0), model%g_upper(0), model%has_jacobian(0))
      model%lower = limits(:, 1)
      model%upper = limits(:, 2)
      model%r = r
      model%loss = loss
      model%f_scale = settings(4)
      model%has_gradient = has_jacobian /= 0
      model%has_callback = has_callback /= 0
      model%takes_many = takes_many /= 0
      model%nfev = calls
      model%maxfev = maxfev
      options = options_t(maxiter=maxfev, xtol=settings(1), ftol=settings(2), gtol=settings(3))
      call options%take_steps(steps)

      f = model%cost(r)
      call gauss_newton(model, fit_t(x, r, f), options, judging /= 0, state, solution)

      x = state%here%x
      r = state%here%r
      f = state%here%f
      status = solution%status
      obstacle = solution%obstacle
      nit = solution%nit
      nfev = model%nfev
      njev = model%njev
      noise = solution%noise
      covariance = ieee_value(f, ieee_quiet_nan)
      slopes = covariance(1, 1)
      gradient = covariance(1, 1)
      is_undetermined = .false.
      if (njev > 0) call describe(model, r, state%linear%slopes, slopes, gradient)
      if (state%linear%fresh .and. judging /= 0 .and. .not. model%stop_requested) then
         call estimate_covariance(model, r, state%linear%slopes, state%linear%errors, covariance, is_undetermined)
      end if
      undetermined = merge(1, 0, is_undetermined)
      contradicted = merge(0, has_jacobian, model%has_gradient)
      call model%link%disconnect(model)
   end subroutine least_squares_dp

   subroutine describe(model, r, plain, slopes, gradient)
      type(linked_squares_t), intent(inout) :: model
      real(dp), contiguous, intent(in) :: r(:), plain(:, :)
      real(dp), contiguous, intent(out) :: slopes(:, :), gradient(:)
      real(dp), dimension(size(r)) :: weight, bend
      integer :: j

      call model%influence(r, weight, bend)
      call multiply_transposed(plain, weight*r, gradient)
      if (model%loss /= loss_linear) bend = sqrt(max(bend, epsilon(bend)))
      do j = 1, size(gradient)
         slopes(:, j) = bend*plain(:, j)
      end do
   end subroutine describe

   subroutine residuals(self, n, m, k, points, r)
      class(linked_squares_t), intent(inout) :: self
      integer, intent(in) :: n, m, k
      real(dp), intent(in) :: points(n, k)
      real(dp), intent(out) :: r(m, k)
      integer :: i

      if (self%takes_many) then
         call call_on_all(points, r)
         return
      end if
      do i = 1, k
         r(:, i) = huge(r)
         if (.not. self%halted()) call self%link%vector(residuals_slot, points(:, i), r(:, i))
      end do

   contains

      subroutine call_on_all(all_points, all_r)
         real(dp), intent(in) :: all_points(n*k)
         real(dp), intent(out) :: all_r(m*k)

         call self%link%vector(residuals_slot, all_points, all_r)
      end subroutine call_on_all
   end subroutine residuals

   subroutine jacobian(self, x, slopes)
      class(linked_squares_t), intent(inout) :: self
      real(dp), contiguous, intent(in) :: x(:)
      real(dp), contiguous, intent(out) :: slopes(:, :)

      call self%link%matrix(jacobian_slot, x, slopes)
   end subroutine jacobian

   subroutine rho(self, z, values)
      class(linked_squares_t), intent(inout) :: self
      real(dp), contiguous, intent(in) :: z(:)
      real(dp), contiguous, intent(out) :: values(:, :)

      if (self%loss == loss_custom) then
         call self%link%matrix(loss_slot, z, values)
      else
         call robust_loss(self%loss, z, values)
      end if
   end subroutine rho

   !> The callback gets X, the residuals, F and the number of evaluations end to end, and returns 1 to stop the run.
   subroutine report(self, x, f)
      class(linked_squares_t), intent(inout) :: self
      real(dp), contiguous, intent(in) :: x(:)
      real(dp), intent(in) :: f

      if (.not. self%has_callback .or. self%stop_requested) return
      if (self%link%scalar(callback_slot, [x, self%r, f, real(self%nfev, dp)]) > 0) self%stop_requested = .true.
   end subroutine report

   logical function interrupted(self)
      class(linked_squares_t), intent(inout) :: self

      interrupted = self%link%interrupted()
   end function interrupted
end module millesime_bind_squares
