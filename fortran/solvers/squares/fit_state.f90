!> What a least-squares run knows at its current point, and how it learns it anew.
module millesime_fit_state
   use, intrinsic :: iso_fortran_env, only: int64
   use millesime_kinds, only: dp
   use millesime_covariance, only: clearance
   use millesime_dense, only: length_of
   use millesime_gauge, only: gauge_t
   use millesime_linear_model, only: linear_model_t
   use millesime_model, only: options_t, point_t
   use millesime_residual_noise, only: residual_noise_t
   use millesime_second_order, only: second_order_t
   use millesime_squares, only: fit_t, squares_t
   use millesime_subproblem, only: subproblem_t
   implicit none (type, external)
   private

   real(dp), parameter, public :: first_radius = 0.5_dp  !! of the trust region, in units of the scales

   !> A move of a whole scale can take a variable across zero, to a pole or into another's role, however far F falls. So it
   !> may go further than this only once the residuals have stayed straight as it moved.
   real(dp), parameter, public :: usual_reach = 0.5_dp

   type, public :: fit_state_t
      type(fit_t) :: here
      !> The derivative of F in each residual is PULL, or WEIGHT times the residual. The second derivative is BEND.
      real(dp), allocatable :: pull(:), weight(:), bend(:)
      type(gauge_t) :: gauge
      type(residual_noise_t) :: noise
      type(linear_model_t) :: linear
      type(second_order_t) :: second
      type(subproblem_t) :: subproblem
      real(dp) :: radius = first_radius
      real(dp), allocatable :: reach(:)    !! the longest move of each variable, in units of its scale
      integer :: least_defect = huge(0)    !! the fewest dependent columns that a Jacobian has had
      !> A robust loss bends by at least this share of its weight. At 1 that is reweighted least squares, which is safe and
      !> slow; towards 0 it is Newton's method.
      real(dp) :: caution = 1
      real(dp) :: f_built = 0              !! F, and the count of evaluations, as the linear model was last built
      integer(int64) :: nfev_built = 0
      logical :: moved = .false.
      integer, allocatable, private :: chances(:)  ! how often each scale may still be measured
      real(dp), private :: first_length = 0        ! of the residuals
   contains
      procedure :: begin
      procedure :: move_to
      procedure :: start_afresh
      procedure :: rebuilt
      procedure :: posed
      procedure :: error
   end type fit_state_t

   !> A start above this may be an offset. One below that may stand for zero, if its variable has so FAINT an effect.
   real(dp), parameter :: largest_plain = 1000, least_plain = 0.02_dp, faint = 1.0e-4_dp
   integer, parameter :: most_measures = 3     !! of a scale: one can be a fluke, as on a periodic function
   real(dp), parameter :: restart = 1.0e-2_dp  !! the least radius with which a run goes on
   real(dp), parameter :: outdated = 10        !! the fall in the residuals after which their noise is measured again
   !> No step rests on a pivot within the columns' errors, up to this. Beyond it the trust region judges better.
   real(dp), parameter :: largest_cut = 1.0e-7_dp
   real(dp), parameter :: deviations = 3       !! from the standard deviation to a bound on the error

contains

   !> Start at HERE. If MEASURING, see whether the residuals are noisy before any difference is taken.
   subroutine begin(self, model, options, here, measuring)
      class(fit_state_t), intent(out) :: self
      class(squares_t), intent(inout) :: model
      type(options_t), intent(in) :: options
      type(fit_t), intent(in) :: here
      logical, intent(in) :: measuring

      call self%gauge%begin(model, options, here%x, trusting=.true.)
      self%gauge%f_start = here%f
      self%first_length = here%length()
      self%chances = merge(0, most_measures, allocated(options%scale) .or. model%lower >= model%upper)
      allocate (self%reach(size(here%x)), source=usual_reach)
      allocate (self%pull, self%weight, self%bend, mold=here%r)
      call self%move_to(model, here)
      self%moved = .false.
      if (.not. measuring) return
      if (self%noise%shows_none(model, self%gauge%scale, here)) return
      ! On too long a step, any function looks like noise.
      if (rescaled(self, model, abs(here%x) <= 0 .or. abs(here%x) > largest_plain)) then
         if (self%noise%shows_none(model, self%gauge%scale, here)) return
      end if
      call self%noise%measure(model, self%gauge%scale, here)
   end subroutine begin

   subroutine move_to(self, model, fit)
      class(fit_state_t), intent(inout) :: self
      class(squares_t), intent(inout) :: model
      type(fit_t), intent(in) :: fit
      integer :: j

      self%here%x = fit%x
      self%here%r = fit%r
      self%here%f = fit%f
      self%moved = .true.
      call model%influence(fit%r, self%weight, self%bend)
      self%pull(:) = self%weight*fit%r
      do j = 1, size(fit%x)
         self%gauge%scale(j) = self%gauge%scale_at(j, fit%x(j))
      end do
   end subroutine move_to

   !> The Jacobians so far have misled the run, and with them what it has learnt of the curvature and of the radius.
   pure subroutine start_afresh(self)
      class(fit_state_t), intent(inout) :: self

      self%second = second_order_t()
      self%radius = max(self%radius, restart)
   end subroutine start_afresh

   !> Build the linear model at the current point, and measure the scales that it belies. False if the run has ended.
   logical function rebuilt(self, model)
      class(fit_state_t), intent(inout) :: self
      class(squares_t), intent(inout) :: model
      logical :: suspect(size(self%chances))

      self%f_built = self%here%f
      self%nfev_built = model%nfev
      if (self%noise%deviation > 0 .and. outdated*self%here%length() < self%noise%at_length) then
         call self%noise%update(model, self%gauge%scale, self%here)
      end if
      do
         rebuilt = self%linear%built(model, self%gauge, self%noise%deviation, self%here)
         if (.not. rebuilt) return
         associate (x => self%here%x, lengths => self%linear%lengths)
            suspect = .not. self%moved .and. abs(x) < least_plain .and. lengths*self%gauge%scale < faint*self%first_length
            call self%gauge%belied(x, self%first_length, lengths, suspect)
         end associate
         if (.not. rescaled(self, model, suspect) .or. model%has_gradient) exit
      end do
      call self%second%learn(model, self%here, self%linear%slopes, self%pull)
      rebuilt = .not. model%ended()
   end function rebuilt

   !> Have the gauge measure the SUSPECT variables. True if a scale has changed.
   logical function rescaled(self, model, suspect)
      type(fit_state_t), intent(inout) :: self
      class(squares_t), intent(inout) :: model
      logical, intent(in) :: suspect(:)

      associate (chosen => suspect .and. self%chances > 0)
         rescaled = any(chosen)
         if (rescaled) call self%gauge%reconsider(model, point_t(self%here%x, self%here%f, model%g_lower), .true., chosen, rescaled)
      end associate
      where (suspect) self%chances = self%chances - 1
   end function rescaled

   !> Pose the subproblem on the linear model as it stands. False if the run is halted.
   logical function posed(self, model)
      class(fit_state_t), intent(inout) :: self
      class(squares_t), intent(inout) :: model

      posed = self%subproblem%posed(model, self%here%x, self%gauge%scale, self%reach, self%linear%slopes, &
                                    min(clearance*self%linear%errors, largest_cut), self%pull, &
                                    max(self%bend, self%caution*abs(self%weight)))
      if (.not. posed) return
      associate (factors => self%subproblem%factors)
         if (self%linear%fresh) self%least_defect = min(self%least_defect, size(factors%variables) - factors%rank)
      end associate
      if (self%second%useful) call self%subproblem%add_curvature(self%second%matrix)
   end function posed

   !> A bound on the error of F that the residuals' noise and rounding make.
   pure real(dp) function error(self)
      class(fit_state_t), intent(in) :: self

      associate (noise => max(self%noise%deviation, epsilon(error)*maxval(self%linear%lengths*abs(self%here%x))))
         error = max(deviations*noise*length_of(self%pull)/sqrt(real(size(self%pull), dp)), epsilon(error)*abs(self%here%f))
      end associate
   end function error
end module millesime_fit_state
