!> The noise of a vector of residuals. Each residual is a sample of it, so one second difference does what takes the
!> gauge eight values of F. As there, the spacing climbs a ladder: noise is the same on two rungs, a trend grows as the
!> square of the spacing, and a rounded value does not change at first.
module millesime_residual_noise
   use millesime_kinds, only: dp
   use millesime_dense, only: all_finite, length_of
   use millesime_sampling, only: inwards, irregular
   use millesime_squares, only: fit_t, squares_t
   implicit none (type, external)
   private

   type, public :: residual_noise_t
      real(dp) :: deviation = 0  !! the length of the vector of errors, or zero if it is only rounding
      real(dp) :: at_length = 0  !! that of the residuals when it was measured
      real(dp), allocatable :: step(:), change(:)  !! the last step that was tried, and its first-order effect
      real(dp), private :: bend = 0                !! the length of its second difference
      real(dp), private :: jump = 0                !! the least noise, as failed steps have shown it
      real(dp), private :: failed(2) = 0           !! the scaled length of a failed step, and that of its mismatch
      integer, private :: rung = 1
   contains
      procedure :: shows_none
      procedure :: measure
      procedure :: update
      procedure :: note_failure
      procedure :: contradicts
   end type residual_noise_t

   real(dp), parameter :: first_spacing = 3.0e-7_dp  !! of the scales: wide enough to see single precision
   real(dp), parameter :: rung_ratio = 30
   integer, parameter :: most_rungs = 5              !! the last spans a quarter of a scale
   real(dp), parameter :: exact = 3.0e-11_dp         !! an error below this share of the residuals' terms spoils no difference
   real(dp), parameter :: agreement = 3              !! below the root of RUNG_RATIO, by which rare jumps grow
   real(dp), parameter :: trend = rung_ratio**2/5    !! the least growth of a pure trend from rung to rung
   real(dp), parameter :: near = 0.43_dp             !! the place of the middle point, which is uneven as in the gauge
   real(dp), parameter :: steady = 0.2_dp            !! the share by which two measures of one jump may differ
   real(dp), parameter :: largest_jump = 0.3_dp      !! of the residuals: a larger one is a feature of the model
   real(dp), parameter :: contradiction = 1.0e-3_dp  !! the relative gap between two slopes that shows one to be wrong
   real(dp), parameter :: stencil_noise = 10         !! the errors of three values in a one-sided slope

contains

   !> Whether the first rung shows the residuals at HERE to be exact.
   logical function shows_none(self, model, scale, here)
      class(residual_noise_t), intent(inout) :: self
      class(squares_t), intent(inout) :: model
      real(dp), intent(in) :: scale(:)
      type(fit_t), intent(in) :: here

      self%deviation = self%jump
      self%at_length = here%length()
      shows_none = sampled(self, model, scale, here, 1)
      if (.not. shows_none) return
      associate (effect => length_of(self%change)/first_spacing)
         shows_none = effect > 0 .and. self%bend <= exact*max(effect, self%at_length)
      end associate
   end function shows_none

   !> Climb on from a first rung that SHOWS_NONE has just failed on.
   subroutine measure(self, model, scale, here)
      class(residual_noise_t), intent(inout) :: self
      class(squares_t), intent(inout) :: model
      real(dp), intent(in) :: scale(:)
      type(fit_t), intent(in) :: here
      real(dp) :: below
      integer :: rung, responding

      do rung = 2, most_rungs
         below = self%bend
         responding = count(abs(self%change) > 0)
         if (.not. sampled(self, model, scale, here, rung)) return
         if (below > 0 .and. self%bend > rung_ratio*below .and. count(abs(self%change) > 0) <= responding) then
            ! No more residuals have jumped, so this is a trend. Unless it has grown in full, it has just overtaken the noise.
            if (self%bend < trend*below) call conclude(below, rung - 1)
            return
         else if (self%bend > 0 .and. self%bend < agreement*below) then
            call conclude(max(self%bend, below), rung - 1)
            return
         end if
         call conclude(self%bend, rung)
      end do

   contains

      subroutine conclude(deviation, seen_on)
         real(dp), intent(in) :: deviation
         integer, intent(in) :: seen_on

         self%deviation = max(deviation, self%jump)
         self%rung = seen_on
      end subroutine conclude
   end subroutine measure

   !> Take the noise again at HERE, on the rung that showed it.
   subroutine update(self, model, scale, here)
      class(residual_noise_t), intent(inout) :: self
      class(squares_t), intent(inout) :: model
      real(dp), intent(in) :: scale(:)
      type(fit_t), intent(in) :: here

      self%at_length = here%length()
      self%jump = 0
      if (.not. sampled(self, model, scale, here, self%rung)) return
      if (self%bend > 0) self%deviation = self%bend
   end subroutine update

   !> A step of this scaled LENGTH from HERE has failed, and missed the linear model by MISMATCH. One that stays the same
   !> over a whole rung is a jump, such as an adaptive integrator makes, and counts as noise. FOUND tells if that is news.
   pure subroutine note_failure(self, here, length, mismatch, found)
      class(residual_noise_t), intent(inout) :: self
      type(fit_t), intent(in) :: here
      real(dp), intent(in) :: length, mismatch
      logical, intent(out) :: found

      found = .false.
      if (abs(mismatch - self%failed(2)) > steady*mismatch .or. length > self%failed(1)) self%failed = [length, mismatch]
      if (rung_ratio*length > self%failed(1)) return
      found = agreement*self%deviation < mismatch .and. mismatch < largest_jump*here%length()
      if (.not. found) return
      self%jump = mismatch
      self%deviation = mismatch
      self%at_length = here%length()
   end subroutine note_failure

   !> Whether the last step's effect is not what SLOPES predict, whose columns have these relative ERRORS.
   pure logical function contradicts(self, slopes, errors)
      class(residual_noise_t), intent(in) :: self
      real(dp), contiguous, intent(in) :: slopes(:, :), errors(:)
      real(dp) :: gap(size(self%change)), allowed
      integer :: j

      gap = self%change
      allowed = stencil_noise*max(self%bend, self%deviation, spacing(self%at_length))
      do j = 1, size(self%step)
         gap = gap - slopes(:, j)*self%step(j)
         allowed = allowed + (contradiction + stencil_noise*errors(j))*length_of(slopes(:, j))*abs(self%step(j))
      end do
      contradicts = length_of(gap) > allowed
   end function contradicts

   !> Difference the residuals on RUNG, on the other side of HERE if they are undefined on this one.
   logical function sampled(self, model, scale, here, rung)
      type(residual_noise_t), intent(inout) :: self
      class(squares_t), intent(inout) :: model
      real(dp), intent(in) :: scale(:)
      type(fit_t), intent(in) :: here
      integer, intent(in) :: rung
      real(dp), parameter :: spread = sqrt(1 + near**2 + (1 - near)**2)  ! gives a second difference the variance of a value
      real(dp) :: points(size(scale), 2), r(size(here%r), 2)
      integer :: side

      self%bend = 0
      self%step = first_spacing*rung_ratio**(rung - 1)*irregular(size(scale), 2)*scale
      do side = 1, 2
         self%step = inwards(here%x, self%step, model%lower, model%upper)
         points(:, 1) = model%clipped(here%x + near*self%step)
         points(:, 2) = model%clipped(here%x + self%step)
         sampled = model%tabulated(points, r)
         if (.not. sampled) exit
         self%change = r(:, 2) - here%r
         r(:, 1) = (r(:, 1) - here%r) - near*self%change
         sampled = all_finite(r(:, 1))
         if (sampled) self%bend = length_of(r(:, 1))/spread
         if (sampled) return
         self%step = -self%step
      end do
      self%step = 0
      self%change = 0*here%r
   end function sampled
end module millesime_residual_noise
