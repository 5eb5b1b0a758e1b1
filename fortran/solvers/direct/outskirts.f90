!> Two places where a search can come to rest without a minimum: against a region where F is undefined, and on
!> a plateau that a long step has reached by passing over the valley.
module millesime_outskirts
   use millesime_kinds, only: dp
   use millesime_model, only: model_t
   use millesime_search, only: search_t, undefined
   use millesime_status, only: status_not_finite
   implicit none (type, external)
   private
   public :: check_walls, left_plateau

   real(dp), parameter :: eps = epsilon(1.0_dp)

contains

   !> Give up if F is undefined within STEP of the best point along an axis, unless it rises on the way there.
   !> NEAR is whether it is undefined so near at all.
   subroutine check_walls(search, model, step, near)
      class(search_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      real(dp), intent(in) :: step(:)
      logical, intent(out) :: near
      real(dp) :: f
      integer :: j, sense, tries

      near = .false.
      if (.not. search%met_undefined) return
      do j = 1, size(step)
         do sense = -1, 1, 2
            if (search%value_with(model, j, search%best(j) + sense*step(j)) < undefined) cycle
            near = .true.
            do tries = 1, 25
               f = search%value_with(model, j, search%best(j) + sense*step(j)/4.0_dp**tries)
               if (f < undefined) exit
            end do
            if (f >= undefined .or. f - search%f_best <= 1.0e-6_dp*abs(search%f_best)) call search%give_up(status_not_finite)
         end do
      end do
   end subroutine check_walls

   !> Where F ignores half the way that a variable has come, look back along the rest of it. True if that
   !> gains: the variable's scale is then the distance from its start at which it did.
   logical function left_plateau(search, model)
      class(search_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      real(dp) :: way, level, grain, f_origin
      integer :: j, halvings

      left_plateau = .false.
      do j = 1, size(search%best)
         way = search%best(j) - search%origin(j)
         level = search%f_best
         grain = 100*eps*abs(level)
         if (abs(way) <= search%scale(j)/1000) cycle
         if (search%value_with(model, j, search%origin(j) + way/2) > level + grain) cycle
         f_origin = search%value_with(model, j, search%origin(j))
         do halvings = 2, 100
            if (abs(search%value_with(model, j, search%origin(j) + scale(way, -halvings)) - f_origin) <= grain) exit
         end do
         if (search%f_best >= level - grain .or. search%over) cycle
         left_plateau = .true.
         way = max(abs(search%best(j) - search%origin(j)), abs(search%origin(j)))
         if (way > 0) search%scale(j) = min(search%scale(j), way)
      end do
   end function left_plateau
end module millesime_outskirts
