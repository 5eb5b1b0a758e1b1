!> Derivatives from the model's hooks or, where it has none, from differences that stay within the bounds.
module millesime_derivatives
   use, intrinsic :: ieee_arithmetic, only: ieee_quiet_nan, ieee_value
   use millesime_kinds, only: dp
   use millesime_dense, only: all_finite
   use millesime_gauge, only: gauge_t
   use millesime_hooks_dp, only: finite
   use millesime_model, only: model_t, point_t
   implicit none (type, external)
   private
   public :: derivatives_found, gradient_found, normals_found, uses_differences

contains

   pure logical function uses_differences(model)
      class(model_t), intent(in) :: model

      uses_differences = .not. (model%has_gradient .and. all(model%has_jacobian))
   end function uses_differences

   logical function derivatives_found(model, gauge, point)
      class(model_t), intent(inout) :: model
      type(gauge_t), intent(in) :: gauge
      type(point_t), intent(inout) :: point

      derivatives_found = gradient_found(model, gauge, point)
      if (derivatives_found) derivatives_found = normals_found(model, gauge, point)
   end function derivatives_found

   !> Set the gradient of POINT. False if it is not finite, or the run has ended.
   logical function gradient_found(model, gauge, point)
      class(model_t), intent(inout) :: model
      type(gauge_t), intent(in) :: gauge
      type(point_t), intent(inout) :: point
      real(dp) :: slopes(size(point%x), 1)

      gradient_found = .false.
      if (model%ended()) return
      if (model%has_gradient) then
         call model%gradf(point%x, slopes(:, 1))
      else
         call differences(model, gauge, point%x, [point%f], slopes, point%f_bends)
      end if
      if (model%ended()) return
      model%njev = model%njev + 1
      gradient_found = usable(model, slopes(:, 1))
      point%gradient = slopes(:, 1)
   end function gradient_found

   !> Set the normals of POINT. False if they are not finite, or the run has ended.
   logical function normals_found(model, gauge, point)
      class(model_t), intent(inout) :: model
      type(gauge_t), intent(in) :: gauge
      type(point_t), intent(inout) :: point
      real(dp), allocatable :: jacobian(:, :)
      integer :: i, stat

      normals_found = .false.
      if (model%ended()) return
      stat = 0
      if (.not. allocated(point%normals)) allocate (point%normals(size(point%x), size(point%g)), stat=stat)
      if (stat == 0) allocate (jacobian(size(point%g), size(point%x)), stat=stat)
      if (model%lacks_memory(stat)) return
      if (any(model%has_jacobian)) call model%depco(point%x, model%has_jacobian, jacobian)
      if (.not. all(model%has_jacobian)) then
         call differences(model, gauge, point%x, point%g, point%normals, point%g_bends, .not. model%has_jacobian)
      end if
      if (model%ended()) return
      normals_found = .true.
      do i = 1, size(point%g)
         if (model%has_jacobian(i)) point%normals(:, i) = jacobian(i, :)
         if (.not. usable(model, point%normals(:, i))) normals_found = .false.
      end do
   end function normals_found

   !> Whether SLOPES are finite. Those of fixed variables need not be, and are then set to zero.
   logical function usable(model, slopes)
      class(model_t), intent(in) :: model
      real(dp), contiguous, intent(inout) :: slopes(:)

      usable = all_finite(slopes)
      if (usable) return
      where (model%lower >= model%upper .and. .not. finite(slopes)) slopes = 0
      usable = all_finite(slopes)
   end function usable

   !> Row J of SLOPES gets the derivatives in X(J) of the constraints WANTED, or of F if that is absent.
   !> Central differences put the second derivatives in BENDS.
   !> A side on which the function is not finite is avoided, like one beyond a bound.
   subroutine differences(model, gauge, x, values, slopes, bends, wanted)
      class(model_t), intent(inout) :: model
      type(gauge_t), intent(in) :: gauge
      real(dp), intent(in) :: x(:), values(:)
      real(dp), intent(out) :: slopes(:, :)
      real(dp), allocatable, intent(inout) :: bends(:, :)
      logical, optional, intent(in) :: wanted(:)
      real(dp), dimension(size(values)) :: first, second
      real(dp) :: probe(size(x)), h, ahead, behind, near, far
      integer :: j, stat

      probe = x
      slopes = 0
      stat = 0
      if (gauge%central .and. .not. allocated(bends)) allocate (bends, mold=slopes, stat=stat)
      if (model%lacks_memory(stat)) return
      if (gauge%central) bends = 0
      do j = 1, size(x)
         if (model%lower(j) >= model%upper(j)) cycle
         h = gauge%interval(j, x(j), for_f=.not. present(wanted))
         ahead = min(h, model%upper(j) - x(j))
         behind = -min(h, x(j) - model%lower(j))
         if (ahead < -behind) then
            ahead = behind
            behind = min(h, model%upper(j) - x(j))
         end if
         if (.not. quotient(ahead, near, first)) then
            ahead = behind
            behind = 0
            if (.not. quotient(ahead, near, first)) then
               slopes(j, :) = ieee_value(h, ieee_quiet_nan)
               return
            end if
         end if
         slopes(j, :) = first
         if (.not. gauge%central) cycle
         ! The parabola through three points, of which the third is on the other side if there is room.
         if (abs(behind) < abs(ahead)/2) behind = ahead/2
         if (.not. quotient(behind, far, second)) cycle
         if (.not. abs(far - near) > 0) cycle
         slopes(j, :) = (far*first - near*second)/(far - near)
         bends(j, :) = 2*(second - first)/(far - near)
      end do

   contains

      !> The difference quotients over SHIFT, which rounding and the bounds turn into TAKEN.
      logical function quotient(shift, taken, ratios)
         real(dp), intent(in) :: shift
         real(dp), intent(out) :: taken, ratios(:)
         real(dp) :: shifted(size(values))

         probe(j) = min(max(x(j) + shift, model%lower(j)), model%upper(j))
         taken = probe(j) - x(j)
         shifted = values
         quotient = .not. model%ended() .and. abs(taken) > 0
         if (quotient .and. present(wanted)) then
            call model%cosa(probe, wanted, shifted)
            where (.not. wanted) shifted = values
         else if (quotient) then
            quotient = model%evaluated(probe, shifted(1))
         end if
         probe(j) = x(j)
         ratios = 0
         if (quotient) ratios = (shifted - values)/taken
         quotient = quotient .and. all(finite(ratios))
      end function quotient
   end subroutine differences
end module millesime_derivatives
