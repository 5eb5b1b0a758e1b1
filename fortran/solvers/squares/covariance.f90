!> The asymptotic covariance of fitted parameters, and those that the residuals do not determine.
module millesime_covariance
   use, intrinsic :: ieee_arithmetic, only: ieee_positive_inf, ieee_quiet_nan, ieee_value
   use millesime_kinds, only: dp
   use millesime_dense, only: dot
   use millesime_factors, only: factors_t
   use millesime_masks, only: indices
   use millesime_squares, only: squares_t
   implicit none (type, external)
   private
   public :: estimate_covariance

   real(dp), parameter, public :: clearance = 3  !! of a pivot over the estimated errors of the columns
   real(dp), parameter :: most_share = 0.1_dp    !! a column that makes up this share of another always shares its fate

contains

   !> For the residuals R, whose SLOPES have columns with these relative ERRORS. A fixed variable has no variance. That of
   !> an UNDETERMINED one is infinite, and its covariances are NaN; the others' allow for it.
   subroutine estimate_covariance(model, r, slopes, errors, covariance, undetermined)
      class(squares_t), intent(inout) :: model
      real(dp), contiguous, intent(in) :: r(:), slopes(:, :), errors(:)
      real(dp), contiguous, intent(out) :: covariance(:, :)
      logical, intent(out) :: undetermined(:)
      type(factors_t) :: factors
      real(dp), allocatable :: inverse(:, :)
      real(dp) :: tolerance(size(errors)), column(size(errors)), level
      integer :: j, k, rank, stat

      covariance = 0
      undetermined = model%lower < model%upper
      tolerance = clearance*errors
      if (.not. factors%taken(model, slopes, spread(1.0_dp, 1, size(r)), indices(undetermined .and. tolerance < 1))) return
      rank = factors%rank_above(tolerance)
      allocate (inverse(rank, rank), source=0.0_dp, stat=stat)
      if (model%lacks_memory(stat)) return
      associate (chosen => factors%variables)
         undetermined(chosen(:rank)) = .false.
         do k = 1, size(chosen)
            column(:min(k - 1, rank)) = factors%dependence(k, min(k - 1, rank))
            if (k <= rank) then
               inverse(:k, k) = [-column(:k - 1), 1.0_dp]/factors%pivots(k)
            else
               level = min(sqrt(maxval(tolerance(chosen(:k)))), most_share)
               where (abs(column(:rank)) > level) undetermined(chosen(:rank)) = .true.
            end if
         end do
         level = variance(model, r, rank)
         inverse = transpose(inverse)
         do k = 1, rank
            inverse(:, k) = inverse(:, k)/factors%lengths(k)
            do j = 1, k
               covariance(chosen(j), chosen(k)) = level*dot(inverse(k:, j), inverse(k:, k))
               covariance(chosen(k), chosen(j)) = covariance(chosen(j), chosen(k))
            end do
         end do
      end associate
      do j = 1, size(undetermined)
         if (.not. undetermined(j)) cycle
         covariance(:, j) = ieee_value(level, ieee_quiet_nan)
         covariance(j, :) = covariance(:, j)
         covariance(j, j) = ieee_value(level, ieee_positive_inf)
      end do
   end subroutine estimate_covariance

   !> What multiplies the inverse of J'J: the variance of the residuals R, as Huber (1981, 7.6) corrects it for a robust loss.
   !> It is infinite if the RANK leaves no degree of freedom.
   real(dp) function variance(model, r, rank)
      class(squares_t), intent(inout) :: model
      real(dp), contiguous, intent(in) :: r(:)
      integer, intent(in) :: rank
      real(dp), dimension(size(r)) :: weight, bend
      real(dp) :: mean

      call model%influence(r, weight, bend)
      mean = sum(bend)/size(r)
      variance = ieee_value(mean, ieee_positive_inf)
      if (size(r) <= rank .or. .not. mean > 0) return
      variance = sum((weight*r)**2)/(size(r) - rank)*((1 + rank*sum((bend/mean - 1)**2)/real(size(r), dp)**2)/mean)**2
   end function variance
end module millesime_covariance
