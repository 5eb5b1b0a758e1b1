!> The flat wrapper of bang-bang control with exact switching times.
module millesime_bind_switches
   use, intrinsic :: iso_c_binding, only: c_int, c_int64_t, c_loc
   use millesime_kinds, only: dp
   use millesime_bridge, only: bridge_export
   use millesime_exact_switches, only: answer_t, exact_switches
   use millesime_influence, only: influence_t
   use millesime_link_dp, only: link_t
   use millesime_status, only: status_converged
   implicit none (type, external)
   private
   public :: exact_switches_dp

contains

   !> ROWS holds c, the M rows of H and then the equalities on z; SIDES, GUESSES and POTENTIALS have an entry for each.
   !> If a control is found, exports its arcs: the input (from 0), the first time and the level of each.
   subroutine exact_switches_dp(handle, n, r, m, total, a, b, rows, sides, t_end, u_bounds, z_bounds, uniform, &
                                beta, guesses, z, potentials, gap, nit, singular, status) bind(c)
      integer(c_int64_t), intent(in) :: handle
      integer(c_int), intent(in) :: n, r, m, total, uniform
      real(dp), intent(in) :: a(n, n), b(n, r), rows(total, n), sides(total), t_end, u_bounds(r, 2), z_bounds(n, 2)
      real(dp), intent(in) :: beta, guesses(total, 2)
      real(dp), intent(out) :: z(n), potentials(total), gap
      integer(c_int), intent(out) :: nit, singular, status
      type(link_t) :: link
      type(influence_t) :: system
      type(answer_t) :: answer
      real(dp), allocatable, target :: table(:)

      call link%connect(handle)
      system%sides = sides(2:)
      system%u_lower = u_bounds(:, 1)
      system%u_upper = u_bounds(:, 2)
      system%z_lower = z_bounds(:, 1)
      system%z_upper = z_bounds(:, 2)
      call system%expand(link, a, b, rows(:m + 1, :), rows(m + 2:, :), t_end, status)
      if (status == status_converged) then
         call exact_switches(link, system, uniform /= 0, beta, guesses(2:, :), answer)
         status = answer%status
      end if
      z = 0
      potentials = 0
      gap = answer%gap
      nit = answer%nit
      singular = answer%singular
      if (allocated(answer%control%z) .and. .not. link%halted()) then
         z = answer%control%z
         potentials(2:) = answer%potentials
         table = [real(answer%control%arcs%input - 1, dp), answer%control%arcs%left, answer%control%arcs%level]
         call bridge_export(link%bridge, 8, size(table, kind=c_int64_t), 1_c_int64_t, c_loc(table))
      end if
      call link%disconnect(link)
   end subroutine exact_switches_dp
end module millesime_bind_switches
