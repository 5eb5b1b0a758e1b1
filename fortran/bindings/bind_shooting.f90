!> Flat wrappers of the linear-quadratic solver and of shooting. The hooks are the slope and the end conditions.
module millesime_bind_shooting
   use, intrinsic :: iso_c_binding, only: c_int, c_int64_t
   use millesime_kinds, only: dp
   use millesime_arcs, only: join_arcs, sample_arcs
   use millesime_best_start, only: best_start
   use millesime_link_dp, only: link_t
   use millesime_one_step, only: march
   use millesime_relaxation, only: relax
   use millesime_shooting, only: two_point_t, shoot
   implicit none (type, external)
   private
   public :: join_arcs_dp, sample_arcs_dp, best_start_dp, relax_dp, march_dp, shoot_dp

   type, extends(two_point_t) :: linked_two_point_t
      type(link_t) :: link
   contains
      procedure :: slope
      procedure :: conditions
      procedure :: interrupted
   end type linked_two_point_t

contains

   subroutine join_arcs_dp(handle, n, m, levels, system, output, middles, relation, root) bind(c)
      integer(c_int64_t), intent(in) :: handle
      integer(c_int), intent(in) :: n, m, levels
      real(dp), intent(in) :: system(n, n + 1), output(m, n + 1)
      real(dp), intent(out) :: middles(n, 2*n + 1, levels), relation(n, 2*n + 1), root(2*n + 1, 2*n + 1)
      type(link_t) :: link

      call link%connect(handle)
      call join_arcs(link, system, output, middles, relation, root)
      call link%disconnect(link)
   end subroutine join_arcs_dp

   subroutine sample_arcs_dp(handle, n, levels, k, system, middles, ends, t, values) bind(c)
      integer(c_int64_t), intent(in) :: handle
      integer(c_int), intent(in) :: n, levels, k
      real(dp), intent(in) :: system(n, n + 1), middles(n, 2*n + 1, levels), ends(2*n + 1), t(k)
      real(dp), intent(out) :: values(n, k)
      type(link_t) :: link

      call link%connect(handle)
      call sample_arcs(link, system, middles, ends, t, values)
   end subroutine sample_arcs_dp

   subroutine best_start_dp(handle, n, m, rows, k, k0, normals, sides, lower, upper, z, held, status) bind(c)
      integer(c_int64_t), intent(in) :: handle
      integer(c_int), intent(in) :: n, m, rows
      real(dp), intent(in) :: k(rows, n), k0(rows), normals(n, m), sides(m), lower(n), upper(n)
      real(dp), intent(out) :: z(n)
      integer(c_int), intent(out) :: held(n), status
      type(link_t) :: link

      call link%connect(handle)
      call best_start(link, k, k0, normals, sides, lower, upper, z, held, status)
      call link%disconnect(link)
   end subroutine best_start_dp

   subroutine relax_dp(handle, n, r, arcs, sweeps, system, gain, ties, ends, changes, nit) bind(c)
      integer(c_int64_t), intent(in) :: handle
      integer(c_int), intent(in) :: n, r, arcs, sweeps
      real(dp), intent(in) :: system(2*n, 2*n + 1), gain(r, n), ties(2*n, 4*n + 1)
      real(dp), intent(out) :: ends(4*n + 1), changes(sweeps)
      integer(c_int), intent(out) :: nit
      type(link_t) :: link

      call link%connect(handle)
      call relax(link, system, gain, ties, arcs, ends, changes, nit)
      call link%disconnect(link)
   end subroutine relax_dp

   subroutine march_dp(handle, method, n, k, t, y, reached) bind(c)
      integer(c_int64_t), intent(in) :: handle
      integer(c_int), intent(in) :: method, n, k
      real(dp), intent(in) :: t(k)
      real(dp), intent(inout) :: y(n, k)
      integer(c_int), intent(out) :: reached
      type(linked_two_point_t) :: problem

      call problem%link%connect(handle)
      call march(problem, method, t, y, reached)
   end subroutine march_dp

   subroutine shoot_dp(handle, method, n, k, t, tol, maxiter, y, residual, reached, nit, status) bind(c)
      integer(c_int64_t), intent(in) :: handle
      integer(c_int), intent(in) :: method, n, k, maxiter
      real(dp), intent(in) :: t(k), tol
      real(dp), intent(inout) :: y(n, k)
      real(dp), intent(out) :: residual(n)
      integer(c_int), intent(out) :: reached, nit, status
      type(linked_two_point_t) :: problem

      call problem%link%connect(handle)
      call shoot(problem, method, t, tol, maxiter, y, residual, reached, nit, status)
      call problem%link%disconnect(problem)
   end subroutine shoot_dp

   subroutine slope(self, t, y, dy)
      class(linked_two_point_t), intent(inout) :: self
      real(dp), intent(in) :: t
      real(dp), contiguous, intent(in) :: y(:)
      real(dp), contiguous, intent(out) :: dy(:)

      call self%link%system(0, t, y, [real(dp) ::], dy)
   end subroutine slope

   subroutine conditions(self, ends, residual)
      class(linked_two_point_t), intent(inout) :: self
      real(dp), contiguous, intent(in) :: ends(:)
      real(dp), contiguous, intent(out) :: residual(:)

      call self%link%vector(1, ends, residual)
   end subroutine conditions

   logical function interrupted(self)
      class(linked_two_point_t), intent(inout) :: self

      interrupted = self%link%interrupted()
   end function interrupted
end module millesime_bind_shooting
