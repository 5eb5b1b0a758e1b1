!> The noise of a model's functions at a point, after Moré and Wild (2011).
!>
!> Third differences along a line remove a function's trend, and leave its noise. The right spacing is unknown, so a
!> ladder of them is tried: noise is the same on two rungs, whereas a trend or a kink grows with the spacing. A rounded
!> function may not change at all until the spacing is wide. Its noise is then its first jump.
!> One rung is enough to show that a function is exact.
module millesime_noise
   use millesime_kinds, only: dp
   use millesime_model, only: model_t
   use millesime_sampling, only: inwards, irregular, values_found
   implicit none (type, external)
   private
   public :: measure_noise

   integer, parameter :: points = 8                     !! on each rung
   !> Their places are uneven, since a rounded straight line can look exact at even ones.
   real(dp), parameter :: places(points) = [1.0_dp, 2.141_dp, 2.897_dp, 4.173_dp, 5.029_dp, 5.863_dp, 7.193_dp, 8.0_dp]
   real(dp), parameter :: first_spacing = 1.0e-9_dp     !! of the variables' scales
   real(dp), parameter :: rung_ratio = 30               !! so that no two rungs overlap
   integer, parameter :: telling_rung = 3               !! wide enough to see single precision
   integer, parameter :: usual_rungs = 4, most_rungs = 7  !! the last spans several scales
   real(dp), parameter :: agreement = 5                 !! the ratio of two estimates from so few points
   real(dp), parameter :: deviations = 3                !! from the standard deviation to a bound on the error
   !> A jump is narrowed down this far, or until so many halvings have left it the same.
   integer, parameter :: most_halvings = 40, steady_halvings = 10

contains

   !> NOISE bounds the error of each function near X, where they have the values CENTRE. It is zero if none shows.
   !> An error below ROUNDING is no news.
   subroutine measure_noise(model, x, scale, centre, rounding, with_f, noise)
      class(model_t), intent(inout) :: model
      real(dp), intent(in) :: x(:), scale(:), centre(0:), rounding(0:)
      logical, intent(in) :: with_f
      real(dp), intent(out) :: noise(0:)
      real(dp) :: table(0:ubound(centre, 1), points), step(size(x))
      real(dp), dimension(0:ubound(centre, 1)) :: deviation
      real(dp) :: below(0:ubound(centre, 1), most_rungs)
      real(dp) :: direction(size(x))
      logical, dimension(0:ubound(centre, 1)) :: stepped, pending
      integer :: rung, i, k

      pending = [with_f, spread(.true., 1, size(centre) - 1)]
      direction = irregular(size(x), 2)*scale
      if (tabulated(telling_rung)) then
         noise = deviations*[(root_mean_square(third_differences(table(i, :))), i=0, ubound(centre, 1))]
         stepped = pending .and. .not. all(abs(table(:, 2:) - table(:, :points - 1)) > 0, dim=2)
         if (all(noise <= rounding) .and. .not. any(stepped)) then
            noise = deviations*[(scatter(table(i, :)), i=0, ubound(centre, 1))]
            return
         end if
      end if
      noise = 0
      do rung = 1, most_rungs
         if (.not. tabulated(rung)) exit
         do i = 0, ubound(centre, 1)
            deviation(i) = scatter(table(i, :))
            do k = 1, rung - 1
               associate (larger => max(deviation(i), below(i, k)))
                  if (larger < agreement*min(deviation(i), below(i, k))) noise(i) = max(noise(i), deviations*larger)
               end associate
            end do
            k = findloc(abs(table(i, :) - centre(i)) > 0, .true., dim=1)
            if (rung == 1) stepped(i) = k /= 1
            if (.not. (pending(i) .and. k > 0)) cycle
            pending(i) = .false.
            if (stepped(i)) noise(i) = jump(i, places(k)*step, table(i, k))
         end do
         below(:, rung) = deviation
         if (rung >= usual_rungs .and. .not. any(pending)) exit
      end do

   contains

      !> Fill TABLE, on the other side of X if a function is undefined on this one. What has not changed at the far end is flat.
      logical function tabulated(rung)
         integer, intent(in) :: rung
         integer :: side, k

         step = inwards(x, points*first_spacing*rung_ratio**(rung - 1)*direction, model%lower, model%upper)/points
         do side = 1, 2
            tabulated = values_found(model, x + points*step, with_f, table(:, points))
            do k = 1, merge(points - 1, 0, tabulated)
               table(:, k) = centre
               if (any(abs(table(:, points) - centre) > 0)) tabulated = values_found(model, x + places(k)*step, with_f, table(:, k))
               if (.not. tabulated) exit
            end do
            if (tabulated) return
            step = inwards(x, -points*step, model%lower, model%upper)/points
         end do
      end function tabulated

      !> The first change of function I on the way to X + WAY, where it is LAST. It tends to zero if I is continuous.
      real(dp) function jump(i, way, last)
         integer, intent(in) :: i
         real(dp), intent(in) :: way(:), last
         real(dp) :: values(0:ubound(centre, 1)), same, changed, middle, change
         integer :: halving, steady

         same = 0
         changed = 1
         jump = abs(last - centre(i))
         steady = 0
         do halving = 1, most_halvings
            middle = (same + changed)/2
            if (.not. values_found(model, x + middle*way, with_f .and. i == 0, values)) exit
            change = abs(values(i) - centre(i))
            if (change > 0) then
               steady = merge(steady + 1, 0, change >= jump)
               changed = middle
               jump = change
            else
               steady = steady + 1
               same = middle
            end if
            if (steady >= steady_halvings .or. jump <= 4*spacing(centre(i))) exit
         end do
      end function jump
   end subroutine measure_noise

   !> The standard deviation of the noise in VALUES. It is zero if their third differences keep one sign, as a trend's do.
   pure real(dp) function scatter(values)
      real(dp), intent(in) :: values(points)

      associate (third => third_differences(values))
         scatter = merge(root_mean_square(third), 0.0_dp, minval(third) < 0 .and. maxval(third) > 0)
      end associate
   end function scatter

   !> The third divided differences of VALUES at their places, scaled so that each has the variance of one value.
   pure function third_differences(values) result(third)
      real(dp), intent(in) :: values(points)
      real(dp) :: third(points - 3), weights(0:3)
      integer :: k, i, j

      do k = 1, size(third)
         do i = 0, 3
            weights(i) = 1/product(places(k + i) - places(k:k + 3), mask=[(j /= i, j=0, 3)])
         end do
         third(k) = dot_product(weights, values(k:k + 3) - values(k))/norm2(weights)
      end do
   end function third_differences

   pure real(dp) function root_mean_square(values)
      real(dp), intent(in) :: values(:)

      root_mean_square = norm2(values)/sqrt(real(size(values), dp))
   end function root_mean_square
end module millesime_noise
