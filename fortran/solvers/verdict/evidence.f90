!> What derivatives prove at no cost. A small KKT residual shows a minimum only in the variables to which the functions
!> are seen to respond: it is just as small on a plateau, at a saddle, or where a scale is far too short.
module millesime_evidence
   use millesime_kinds, only: dp
   use millesime_gauge, only: gauge_t
   use millesime_model, only: model_t, point_t
   implicit none (type, external)
   private
   public :: doubtful, differences_disagree, contradicts_gradient

   !> A variable's residual must be below this share of its response: Newton's step is then that share of its scale.
   real(dp), parameter :: decisive = 1.0e-4_dp
   !> A response below this share of F may be rounding, once a difference has divided that by its interval.
   real(dp), parameter :: measurable = 1.0e-8_dp, measurable_bend = 1.0e-4_dp
   real(dp), parameter :: singular = 1.0e6_dp     !! a bend of this many times F shows a difference that spans a cusp
   real(dp), parameter :: agreement = 1.0e-5_dp   !! of a forward and a central difference of an exact function
   real(dp), parameter :: truncation = sqrt(epsilon(1.0_dp))  !! twice the error of the first, as a share of the bend
   real(dp), parameter :: contradiction = 0.5_dp  !! the relative gap between two slopes that shows one to be wrong
   real(dp), parameter :: stencil_noise = 8       !! the errors of three values in a one-sided slope

contains

   !> The variables whose RESIDUALS at HERE prove nothing. MULTIPLIERS are the constraints', and BENDS the
   !> Lagrangian's second derivatives times the scales, as far as exact derivatives have shown them. An IDLE variable
   !> has never moved, so its curvature may hide a saddle.
   pure function doubtful(model, gauge, here, multipliers, residuals, bends, idle)
      class(model_t), intent(in) :: model
      type(gauge_t), intent(in) :: gauge
      type(point_t), intent(in) :: here
      real(dp), intent(in) :: multipliers(:), residuals(:), bends(:)
      logical, intent(in) :: idle(:)
      logical :: doubtful(size(here%x))
      real(dp) :: slope, bend, differenced, magnitude
      integer :: j

      magnitude = max(abs(here%f), gauge%f_start - here%f)
      do j = 1, size(here%x)
         associate (scale => gauge%scale(j))
            slope = max(abs(here%gradient(j)), sum(abs(multipliers*here%normals(j, :))))*scale
            differenced = 0
            if (allocated(here%f_bends)) differenced = abs(here%f_bends(j, 1))*scale**2
            if (allocated(here%g_bends)) differenced = differenced + sum(abs(multipliers*here%g_bends(j, :)))*scale**2
            if (differenced <= measurable_bend*abs(here%f) .or. differenced > singular*magnitude) differenced = 0
            bend = max(abs(bends(j))*scale, differenced)
            associate (response => max(slope, merge(0.0_dp, bend, idle(j))))
               doubtful(j) = .not. (response > measurable*abs(here%f) .and. abs(residuals(j))*scale <= decisive*response)
            end associate
         end associate
         if (model%lower(j) >= model%upper(j)) doubtful(j) = .false.
      end do
   end function doubtful

   !> Whether the FORWARD differences at a point are further from the CENTRAL ones than rounding and curvature explain.
   pure logical function differences_disagree(gauge, forward, central) result(disagree)
      type(gauge_t), intent(in) :: gauge
      type(point_t), intent(in) :: forward, central
      integer :: i

      disagree = .false.
      if (allocated(central%f_bends)) disagree = differ(central%f, forward%gradient, central%gradient, central%f_bends(:, 1))
      if (.not. allocated(central%g_bends)) return
      do i = 1, size(central%g)
         disagree = disagree .or. differ(central%g(i), forward%normals(:, i), central%normals(:, i), central%g_bends(:, i))
      end do

   contains

      pure logical function differ(value, rough, fine, bends)
         real(dp), intent(in) :: value, rough(:), fine(:), bends(:)
         real(dp) :: magnitude

         associate (scale => gauge%scale)
            magnitude = max(abs(value), maxval(abs(fine)*scale))
            differ = any(abs(rough - fine)*scale > agreement*magnitude + truncation*abs(bends)*scale**2)
         end associate
      end function differ
   end function differences_disagree

   !> Whether values of F contradict the gradient at HERE, on the way to the point THERE.
   logical function contradicts_gradient(model, gauge, here, there)
      class(model_t), intent(inout) :: model
      type(gauge_t), intent(in) :: gauge
      type(point_t), intent(in) :: here
      real(dp), intent(in) :: there(:)
      real(dp) :: step(size(there)), near, beyond, claimed, seen
      integer :: j

      step = there - here%x
      step = step/max(2.0_dp, maxval([(abs(step(j))/gauge%interval(j, here%x(j), for_f=.true.), j=1, size(step))]))
      contradicts_gradient = model%evaluated(model%clipped(here%x + step), near)
      if (contradicts_gradient) contradicts_gradient = model%evaluated(model%clipped(here%x + 2*step), beyond)
      if (.not. contradicts_gradient) return
      claimed = dot_product(here%gradient, step)
      associate (bend => (beyond - near) - (near - here%f))
         seen = (near - here%f) - bend/2
         contradicts_gradient = abs(seen - claimed) > contradiction*max(abs(seen), abs(claimed)) + abs(bend) &
                                + stencil_noise*gauge%error(here)
      end associate
   end function contradicts_gradient
end module millesime_evidence
